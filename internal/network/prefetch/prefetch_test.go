package prefetch

import (
	"slices"
	"testing"
	"unsafe"
)

type node struct {
	next    *node
	boxed   any
	byID    map[uint32]*node
	samples []int16
	_       [200]byte
}

// sink moves to the heap what is stored in it.
var sink *node

func covers[T any](p *Plan, object *T) bool {
	start := uintptr(unsafe.Pointer(object))
	return slices.ContainsFunc(p.runs[:p.used], func(r run) bool {
		return r.first() <= start && start+unsafe.Sizeof(*object) <= r.first()+uintptr(r.lines())*lineSize
	})
}

func TestFollowReachesEachKindOfReferenceUpToItsDepth(t *testing.T) {
	deep, boxed, mapped := &node{}, &node{}, &node{}
	sink = &node{next: &node{next: deep}, boxed: boxed, byID: map[uint32]*node{7: mapped}, samples: make([]int16, 240)}
	var shallow, whole Plan
	shallow.Follow(sink, 1)
	whole.Follow(sink, 2)
	if !covers(&shallow, sink) || !covers(&shallow, sink.next) || !covers(&shallow, boxed) || !covers(&shallow, &sink.samples[239]) {
		t.Error("depth 1 misses what the root refers to")
	}
	if covers(&shallow, deep) {
		t.Error("depth 1 goes two steps")
	}
	if !covers(&whole, deep) || !covers(&whole, mapped) {
		t.Error("depth 2 misses what is two steps away")
	}
	whole.Fetch()
}

func TestPlanIsBounded(t *testing.T) {
	ring := &node{}
	ring.next, sink = ring, ring
	var p Plan
	p.Follow(ring, 1000)
	if p.used != 1 {
		t.Errorf("a node that refers to itself makes %d runs, want 1", p.used)
	}
	for range 500 {
		sink = &node{next: sink}
	}
	p.Follow(sink, 1000)
	if p.used != maxRuns {
		t.Errorf("a long list makes %d runs, want %d", p.used, maxRuns)
	}
	p.Add(nil, (*node)(nil), []byte{})
	p.Fetch()
	(*Plan)(nil).Fetch()
}
