package capture

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	maxReassemblies = 256
	maxFragments    = 128
	maxDatagram     = 1<<16 - 1
	// fragmentLife is Linux's. After it an identification may be another packet's.
	fragmentLife = 30 * time.Second
)

type fragmentKey struct {
	from, to netip.Addr
	protocol uint8
	id       uint32
}

type fragment struct {
	offset int
	data   []byte
}

// reassembly gathers the fragments of one packet (RFC 791 §3.2, RFC 8200 §4.5).
type reassembly struct {
	begun     time.Time
	fragments []fragment // by offset
	held      int        // octets
	size      int        // 0 until the last fragment has come
}

// fragment counts each fragment as skipped until its packet is complete.
func (r *Reader) fragment(d datagram, id uint32, offset int, more bool) Skip {
	key := fragmentKey{d.from, d.to, d.protocol, id}
	gathered, ok := r.fragments.Get(key)
	if !ok || r.packet.At.Sub(gathered.begun) > fragmentLife {
		gathered = &reassembly{begun: r.packet.At}
		r.fragments.Put(key, gathered)
	}
	if !gathered.add(offset, d.data, more) {
		return LoneFragment
	}
	d.data = gathered.whole()
	if d.data == nil {
		return LoneFragment
	}
	r.fragments.Delete(key)
	r.Skipped[LoneFragment] -= int64(len(gathered.fragments) - 1)
	if r.Skipped[LoneFragment] == 0 {
		delete(r.Skipped, LoneFragment)
	}
	return r.transport(d)
}

func (g *reassembly) add(offset int, data []byte, more bool) bool {
	i, repeated := slices.BinarySearchFunc(g.fragments, offset, func(f fragment, offset int) int { return cmp.Compare(f.offset, offset) })
	if repeated || len(g.fragments) == maxFragments || max(offset, g.held)+len(data) > maxDatagram {
		return false
	}
	g.fragments = slices.Insert(g.fragments, i, fragment{offset, bytes.Clone(data)})
	g.held += len(data)
	if !more {
		g.size = offset + len(data)
	}
	return true
}

// whole returns the packet's payload, or nil while there is a gap or an overlap.
func (g *reassembly) whole() []byte {
	if g.size == 0 || g.held != g.size {
		return nil
	}
	data := make([]byte, 0, g.size)
	for _, f := range g.fragments {
		if f.offset != len(data) {
			return nil
		}
		data = append(data, f.data...)
	}
	return data
}
