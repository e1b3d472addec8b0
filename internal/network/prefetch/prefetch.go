// Package prefetch asks the processor for memory before it is needed.
//
// Among thousands of calls, each packet finds its call's state gone from the
// cache, and waits for some forty objects one after another. Asked for together,
// they come in the time of a few. All of this is a hint: a plan that is wrong or
// out of date costs time, and changes nothing.
package prefetch

import (
	"reflect"
	"slices"
	"time"
	"unsafe"
)

const (
	lineSize = 64
	// A Plan then fills eight lines.
	maxRuns = 63
	// Which entry of a larger collection will be needed cannot be known.
	maxEntries = 4
)

// Plan is the memory that some work will touch. The zero value is empty. What
// does not fit is left out.
type Plan struct {
	used int
	runs [maxRuns]run
}

// run is the address of a cache line, with the count of those after it in its
// low bits. The heap does not move, and this keeps nothing on it alive.
type run uintptr

func (r run) first() uintptr { return uintptr(r) &^ (lineSize - 1) }
func (r run) lines() int     { return int(r%lineSize) + 1 }

// Add takes in what each pointer or slice refers to, without reading it.
func (p *Plan) Add(references ...any) {
	for _, reference := range references {
		p.Follow(reference, 0)
	}
}

// Follow is [Plan.Add] that goes on through depth further references, also those
// in unexported fields. Nobody else may be changing what it passes through.
func (p *Plan) Follow(reference any, depth int) { p.walk(reflect.ValueOf(reference), depth) }

func (p *Plan) walk(v reflect.Value, depth int) {
	if depth < 0 {
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		if p.note(v.Pointer(), v.Type().Elem().Size()) {
			p.walk(v.Elem(), depth-1)
		}
	case reflect.Slice:
		if p.note(v.Pointer(), uintptr(v.Cap())*v.Type().Elem().Size()) {
			for i := range min(v.Len(), maxEntries) {
				p.walk(v.Index(i), depth-1)
			}
		}
	case reflect.Map:
		p.walkMap(v, depth)
	case reflect.Interface:
		p.walk(v.Elem(), depth)
	case reflect.Struct:
		if v.Type() != reflect.TypeFor[time.Time]() { // whose location is shared
			for i := range v.NumField() { //nolint:modernize // Fields would look up each name, which is slow
				p.walk(v.Field(i), depth)
			}
		}
	default:
	}
}

func (p *Plan) walkMap(v reflect.Value, depth int) {
	// This is how the runtime begins a map, whose entries are in one group while they are few.
	type header struct {
		used, seed uint64
		group      uintptr
	}
	if depth == 0 || v.Len() == 0 || v.Len() > maxEntries || !p.note(v.Pointer(), unsafe.Sizeof(header{})) {
		return
	}
	p.note((*header)(v.UnsafePointer()).group, 2*lineSize)
	for entry := v.MapRange(); entry.Next(); {
		p.walk(entry.Value(), depth-1)
	}
}

// note reports whether the memory is new to the plan, and has found room there.
func (p *Plan) note(address, size uintptr) bool {
	if address == 0 || size == 0 || p.used == maxRuns {
		return false
	}
	following := min((address%lineSize+size-1)/lineSize, lineSize-1)
	r := run(run(address).first() | following)
	if slices.Contains(p.runs[:p.used], r) {
		return false
	}
	p.runs[p.used] = r
	p.used++
	return true
}

// Keep returns a copy of p, which is kept itself if that is the same.
func (p *Plan) Keep(kept *Plan) *Plan {
	if kept != nil && *kept == *p {
		return kept
	}
	return new(*p)
}

// Fetch asks for the plan's memory, and does not wait for it. A nil plan has none.
func (p *Plan) Fetch() {
	if p != nil {
		for _, r := range p.runs[:p.used] {
			fetch(r.first(), r.lines())
		}
	}
}

// Object asks for one object, such as a plan that is soon to be fetched. It may be nil.
func Object[T any](object *T) {
	if object != nil {
		fetch(uintptr(unsafe.Pointer(object)), int(unsafe.Sizeof(*object)+lineSize-1)/lineSize)
	}
}
