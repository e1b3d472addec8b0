package cores

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestComputeLeavesACoreFree(t *testing.T) {
	var running atomic.Int32
	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() {
			atOnce, _ := Compute(func() (int32, error) {
				defer running.Add(-1)
				n := running.Add(1)
				runtime.Gosched()
				return n, nil
			})
			if int(atOnce) > max(1, runtime.NumCPU()-1) {
				t.Errorf("%d ran at once on %d cores", atOnce, runtime.NumCPU())
			}
		})
	}
	callers.Wait()
}
