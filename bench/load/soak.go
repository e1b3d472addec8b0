package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// soak runs both ends in this process, where the heap can be collected before it is measured.
func (b *bench) soak() error {
	const (
		callsEach, rounds = 1000, 50
		// SIP's transactions linger for 32 s.
		linger = 34 * time.Second
	)
	keys, err := keyfile.Load(filepath.Join(b.folder, keyFile))
	if err != nil {
		return err
	}
	config := load.Config{
		Plan: load.Plan{Timeout: 10 * time.Second}, OnlyAnswers: true, Formats: []payload.Format{payload.BB},
		Agent: func(context.Context, users.User) (ua.Config, error) {
			return ua.Config{Security: ua.SecurityConfig{SRTP: ua.Required, TrafficKeys: keys.TrafficKeys()}}, nil
		},
	}
	answering, err := b.connect(config)
	if err != nil {
		return err
	}
	defer answering.Close()
	config.OnlyAnswers, config.Plan.Targets, config.Plan.Hold = false, []string{answering.Agents()[0].Contact()}, load.Fixed(100*time.Millisecond)
	config.Plan.Arrivals = load.Arrivals{Calls: callsEach, Rate: load.Rate{From: 500, To: 500}}
	calling, err := b.connect(config)
	if err != nil {
		return err
	}
	show := func(calls int) {
		b.sleep(linger)
		runtime.GC()
		runtime.GC() // the first only retires what pools hold
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		descriptors, _ := os.ReadDir("/proc/self/fd") // none would show
		fmt.Printf("after %5d calls: %d goroutines, %d descriptors, %.1f MB of heap\n", calls, runtime.NumGoroutine(), len(descriptors), float64(memory.HeapAlloc)/1e6)
	}
	// The first calls start the workers.
	for round := range 1 + rounds {
		calling.Run()
		if round%rounds == 0 {
			show((round + 1) * callsEach)
		}
	}
	fmt.Println("waiting until those bursts need no guard against replay")
	b.sleep(e2ee.DefaultClockSkew)
	calling.Run()
	show((rounds + 2) * callsEach)
	report := calling.Close()
	fmt.Printf("%d completed, failures %v\n", report.Counts[figures.Completed], report.Causes)
	return b.ctx.Err()
}

func (b *bench) connect(config load.Config) (*load.Generator, error) {
	generator, err := load.New(b.ctx, config)
	if err != nil {
		return nil, err
	}
	if err := generator.Connect([]users.User{{}}); err != nil {
		generator.Close()
		return nil, err
	}
	return generator, nil
}
