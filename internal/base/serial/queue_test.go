package serial

import (
	"slices"
	"testing"
	"testing/synctest"
)

func TestRunsInOrderAndOnlyWhenResumed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var queue Queue
		var ran []int
		queue.Pause()
		for i := range 3 {
			queue.Add(func() { ran = append(ran, i) })
		}
		synctest.Wait()
		if len(ran) != 0 || queue.Len() != 3 {
			t.Fatalf("a paused queue ran %v", ran)
		}
		queue.Resume()
		queue.Wait()
		if !slices.Equal(ran, []int{0, 1, 2}) {
			t.Errorf("ran %v", ran)
		}
	})
}
