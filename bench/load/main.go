// Command load measures the call generator: its CPU time for each packet beside
// SIPp's, and what it carries against "tetraphone answer". It needs Linux, and
// runs in a network namespace because SIPp binds every address:
//
//	go run -exec scripts/in-namespace ./bench/load -binary bin/tetraphone
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
)

// bench is what the parts share.
type bench struct {
	ctx          context.Context
	binary, sipp string
	folder       string
	rounds       int
	calls        []int
}

var parts = map[string]func(*bench) error{
	"sipp": (*bench).besideSIPp, "calls": (*bench).concurrentCalls, "setups": (*bench).setUps, "overload": (*bench).overload, "soak": (*bench).soak,
}

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "bin/tetraphone", "the tetraphone `program`")
	flag.StringVar(&b.sipp, "sipp", "sipp", "the SIPp `program`")
	flag.IntVar(&b.rounds, "rounds", 3, "how often to run SIPp and tetraphone in turn")
	chosen := flag.String("parts", "sipp,calls,setups,overload", "a `list` among sipp, calls, setups, overload and soak")
	b.calls = []int{200, 1000, 2000}
	flag.Func("calls", "the `number` of calls at once, in place of 200, 1000 and 2000", func(text string) error {
		calls, err := strconv.ParseUint(text, 10, 16)
		b.calls = []int{max(1, int(calls))}
		return err
	})
	flag.Parse()

	var stop context.CancelFunc
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.run(strings.Split(*chosen, ","))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench/load:", err)
		os.Exit(2)
	}
}

func (b *bench) run(chosen []string) (err error) {
	if os.Getenv("TETRAPHONE_IN_NAMESPACE") == "" {
		return errors.New("run this through scripts/in-namespace, so that no traffic can leave the machine")
	}
	if b.binary, err = filepath.Abs(b.binary); err != nil {
		return err
	}
	if b.folder, err = os.MkdirTemp("", "bench-load"); err != nil {
		return err
	}
	defer os.RemoveAll(b.folder)
	if output, err := exec.Command(b.binary, "keys", "new", "--keys", filepath.Join(b.folder, keyFile)).CombinedOutput(); err != nil {
		return fmt.Errorf("%w; run make build\n%s", err, output)
	}
	if err := os.CopyFS(b.folder, scenarios); err != nil {
		return err
	}
	for _, name := range chosen {
		if parts[name] == nil || b.rounds < 1 {
			return errors.New("-parts are among sipp, calls, setups, overload and soak, and -rounds is at least 1")
		}
		average, _ := os.ReadFile("/proc/loadavg") // only a remark
		fmt.Printf("\n== %s (load average %.4s)\n", name, average)
		if err := parts[name](b); err != nil {
			return err
		}
	}
	return nil
}
