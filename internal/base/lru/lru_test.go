package lru

import (
	"slices"
	"testing"
)

func TestKeepsWhatIsUsedAndForgetsTheRest(t *testing.T) {
	const limit = 10
	m := New[int, int](limit)
	for i := range 1000 {
		m.Put(i, i)
		if _, ok := m.Get(0); !ok {
			t.Fatalf("the entry in use is gone after %d", i)
		}
	}
	values := slices.Collect(m.Values())
	if len(values) > 2*limit || !slices.Contains(values, 1001-limit) || slices.Contains(values, 1) {
		t.Errorf("it holds %v", values)
	}
	m.Delete(0)
	if _, ok := m.Get(0); ok {
		t.Error("a deleted entry is still there")
	}
}
