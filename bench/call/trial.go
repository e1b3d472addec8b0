package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"
)

// A trial owns the programs and files of one measurement, as a test would.
type trial struct {
	ctx      context.Context
	cleanups []func()
	err      error
}

// try runs measure until it returns or calls Fatal, and cleans up after it.
func try(ctx context.Context, measure func(*trial)) error {
	ctx, cancel := context.WithCancel(ctx)
	t, done := &trial{ctx: ctx}, make(chan struct{})
	go func() {
		defer close(done)
		measure(t)
	}()
	<-done
	cancel()
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
	return t.err
}

func (t *trial) Helper()                           {}
func (t *trial) Context() context.Context          { return t.ctx }
func (t *trial) Cleanup(f func())                  { t.cleanups = append(t.cleanups, f) }
func (t *trial) Fatal(args ...any)                 { t.check(errors.New(fmt.Sprint(args...))) }
func (t *trial) Fatalf(format string, args ...any) { t.check(fmt.Errorf(format, args...)) }

func (t *trial) check(err error) {
	if err != nil {
		t.err = err
		runtime.Goexit()
	}
}

func (t *trial) folder() string {
	folder, err := os.MkdirTemp("", "bench-call")
	t.check(err)
	t.Cleanup(func() { _ = os.RemoveAll(folder) })
	return folder
}

func (t *trial) wait(d time.Duration) {
	select {
	case <-time.After(d):
	case <-t.ctx.Done():
		t.check(t.ctx.Err())
	}
}
