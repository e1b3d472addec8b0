package shrinking

import (
	"maps"
	"runtime"
	"testing"

	"pgregory.net/rapid"
)

func TestMapHoldsWhatAPlainOneDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m Map[int, int]
		plain := map[int]int{}
		for round := range 6 {
			from, adds := rapid.IntRange(0, 400).Draw(t, "from"), rapid.Bool().Draw(t, "adds")
			for i := range rapid.IntRange(0, 400).Draw(t, "count") {
				if key := (from + i) % 400; adds {
					m.Set(key, round)
					plain[key] = round
				} else {
					m.Delete(key)
					delete(plain, key)
				}
			}
			if !maps.Equal(m.entries, plain) {
				t.Fatalf("got %v, want %v", m.entries, plain)
			}
		}
	})
}

func TestMemoryComesBack(t *testing.T) {
	heap := func() int64 {
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	const entries = 100_000
	var m Map[int, int]
	empty := heap()
	for i := range entries {
		m.Set(i, i)
	}
	full := heap()
	for i := range entries - 1 {
		m.Delete(i)
	}
	if kept := heap() - empty; kept > (full-empty)/20 || m.Get(entries-1) != entries-1 {
		t.Errorf("%d of %d octets are kept for one entry", kept, full-empty)
	}
}
