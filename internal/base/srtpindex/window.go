package srtpindex

import "slices"

// The sizes of replay windows, in packets. That of RTP covers 20 s of speech,
// far more than a jitter buffer waits.
const rtpWindow, rtcpWindow = 1024, 64

const wordBits = 64

// window is the latest indexes of one source.
type window struct {
	next uint64 // one above the highest index so far
	// seen is a ring of bits, by index.
	seen []uint64
	// used orders the windows of a table by their latest use.
	used uint64
	ours bool // we have sent as this source
}

func (w *window) size() uint64 { return uint64(len(w.seen)) * wordBits }

func (w *window) bit(index uint64) (word *uint64, mask uint64) {
	return &w.seen[index%w.size()/wordBits], 1 << (index % wordBits)
}

// isBefore reports whether index is too old for the window to tell of it.
func (w *window) isBefore(index uint64) bool { return index+w.size() < w.next }

// mark records an index, and reports false if it may have been recorded before.
func (w *window) mark(index uint64) bool {
	if w.isBefore(index) {
		return false
	}
	if index >= w.next+w.size() {
		clear(w.seen)
		w.next = index
	}
	for ; w.next <= index; w.next++ {
		word, mask := w.bit(w.next)
		*word &^= mask
	}
	word, mask := w.bit(index)
	fresh := *word&mask == 0
	*word |= mask
	return fresh
}

// table holds the windows of at most [MaxSources] sources.
type table struct {
	windows map[Source]*window
	uses    uint64
	// forgottenSent is above every index that we sent as a source that is forgotten.
	forgottenSent uint64
}

func (t *table) isFull() bool { return len(t.windows) >= MaxSources }

// find returns nil for a source that is not known.
func (t *table) find(source Source) *window {
	w := t.windows[source]
	if w != nil {
		t.uses++
		w.used = t.uses
	}
	return w
}

func (t *table) add(source Source, size int) *window {
	if t.windows == nil {
		t.windows = map[Source]*window{}
	}
	if t.isFull() {
		t.forgetOldest()
	}
	t.windows[source] = &window{seen: make([]uint64, size/wordBits)}
	return t.find(source)
}

// forgetOldest drops a quarter of the sources at once, to make sorting rare.
func (t *table) forgetOldest() {
	uses := make([]uint64, 0, len(t.windows))
	for _, w := range t.windows {
		uses = append(uses, w.used)
	}
	slices.Sort(uses)
	for source, w := range t.windows {
		if w.used >= uses[len(uses)/4] {
			continue
		}
		if w.ours {
			t.forgottenSent = max(t.forgottenSent, w.next)
		}
		delete(t.windows, source)
	}
}

func (t *table) receive(source Source, index uint64, size int) error {
	w := t.find(source)
	if w == nil {
		w = t.add(source, size)
	}
	if !w.mark(index) {
		return ErrUsed
	}
	return nil
}
