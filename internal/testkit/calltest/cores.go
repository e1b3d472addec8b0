package calltest

import (
	"regexp"
	"runtime"

	"github.com/tetraphone/tetraphone/internal/base/cores"
)

var waitingForACore = regexp.MustCompile(`\[chan send.*\n.*/cores\.Compute\[`)

// WaitsForACore fails unless work stands still while the cores for signatures
// are all taken, and succeeds once they are free. It must need no simulated time.
func (w *World) WaitsForACore(work func() error) {
	w.T.Helper()
	free, done := make(chan struct{}), make(chan error, 1)
	for range max(1, runtime.GOMAXPROCS(0)-1) {
		go func() { _, _ = cores.Compute(func() (struct{}, error) { return <-free, nil }) }()
	}
	w.Pass(0)
	go func() { done <- work() }()
	// The simulated clock cannot see this wait, whose channel is older than the World.
	for stacks := make([]byte, 1<<20); len(done) == 0 && !waitingForACore.Match(stacks[:runtime.Stack(stacks, true)]); {
		runtime.Gosched()
	}
	if len(done) > 0 {
		w.T.Error("it did not wait for a core")
	}
	close(free)
	w.Check(<-done)
}
