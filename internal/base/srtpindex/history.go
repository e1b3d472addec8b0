// Package srtpindex remembers which packet indexes an SRTP key has served, so
// that none is sent twice (RFC 3711 §9.1) or taken twice (§3.3.2).
//
// That memory belongs to the key and not to a call, since a CSK, a group's key
// or a bearer's outlives many calls. The package does no I/O and no cryptography.
package srtpindex

import (
	"errors"
	"fmt"
	"sync"
)

// MaxSources bounds the SSRCs that a [History] remembers for each of speech
// sent, speech heard and RTCP. Only those who hold the key can add one.
const MaxSources = 16384

// The reasons for which an index is refused.
var (
	ErrUsed  = errors.New("the packet's number has been used before under this SRTP key")
	ErrSpent = fmt.Errorf("the SRTP key has served %d SSRCs, and must be changed", MaxSources)
)

// Source is one sender under one master key.
type Source struct {
	// Key tells apart the master keys that come from one GMK.
	Key  uint64
	SSRC uint32
}

// Index is an SRTP packet index (RFC 3711 §3.3.1).
//
//	| rollover counter (32) | sequence number (16) |
type Index uint64

const sequenceBits = 16

// At returns the index that has these two parts.
func At(rollovers uint32, sequence uint16) Index {
	return Index(rollovers)<<sequenceBits | Index(sequence)
}

// Rollovers returns the rollover counter.
func (i Index) Rollovers() uint32 { return uint32(i >> sequenceBits) }

// Near returns the index closest to i that has the sequence number.
func (i Index) Near(sequence uint16) Index {
	near := int64(i) + int64(int16(sequence-uint16(i)))
	if near < 0 {
		return Index(sequence)
	}
	return Index(near)
}

// History is the memory of one key. The zero value is that of a key that has
// never been used. It is safe for concurrent use.
//
// Beyond [MaxSources] it forgets the SSRCs that have been silent longest. That
// can let a recording of one of them in, but never makes an index leave twice.
type History struct {
	mu          sync.Mutex
	sent, heard table
	// control is for both directions, which share a CSK. So our own packet that
	// comes back is a replay like any other.
	control table
}

// Numbering says how freely [History.SendRTP] may choose.
type Numbering struct {
	// Resume goes on from the source's last packet, if the key has served it.
	Resume bool
	// CarriesROC says that packets state their rollover counter (RFC 4771), so
	// that a source may start at any.
	CarriesROC bool
}

// SendRTP claims the index for a packet that is to leave. That is the wanted one
// unless it lies too far back to tell, and then the source's next.
func (h *History) SendRTP(source Source, wanted Index, how Numbering) (Index, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	w := h.sent.find(source)
	switch {
	case w == nil && !how.CarriesROC && h.sent.isFull():
		return 0, ErrSpent
	case w == nil:
		w = h.sent.add(source, rtpWindow)
		if h.sent.forgottenSent > 0 {
			wanted = At(Index(h.sent.forgottenSent).Rollovers()+1, uint16(wanted))
		}
	case how.Resume || w.isBefore(uint64(wanted)):
		wanted = Index(w.next)
	}
	if !w.mark(uint64(wanted)) {
		return 0, ErrUsed
	}
	w.ours = true
	return wanted, nil
}

// HasSentRTP reports whether the source is one of our own.
func (h *History) HasSentRTP(source Source) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.sent.windows[source] != nil
}

// LatestRTP returns the highest index that has been heard from the source.
func (h *History) LatestRTP(source Source) (latest Index, known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if w := h.heard.windows[source]; w != nil {
		return Index(w.next - 1), true
	}
	return 0, false
}

// ReceiveRTP records an authentic packet, unless it may have come before.
func (h *History) ReceiveRTP(source Source, index Index) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.heard.receive(source, uint64(index), rtpWindow)
}

// SendRTCP claims the next SRTCP index of a source, counting from 1.
func (h *History) SendRTCP(source Source) (uint32, error) {
	const lastIndex = 1<<31 - 1
	h.mu.Lock()
	defer h.mu.Unlock()
	w := h.control.find(source)
	if w == nil {
		w = h.control.add(source, rtcpWindow)
	}
	index := max(w.next, 1)
	if !w.ours {
		index = max(index, h.control.forgottenSent)
	}
	if index > lastIndex {
		return 0, ErrUsed
	}
	w.mark(index)
	w.ours = true
	return uint32(index), nil
}

// ReceiveRTCP records an authentic packet, unless it may have come or left before.
func (h *History) ReceiveRTCP(source Source, index uint32) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.control.receive(source, uint64(index), rtcpWindow)
}
