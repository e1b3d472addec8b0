package sipstack

import (
	"net/netip"
	"sync"

	"github.com/tetraphone/tetraphone/internal/base/shrinking"
)

// What one source may make us hold. All sources together may have twice as
// much, so that no single one can shut the others out.
const (
	defaultMaxPending = 2000
	maxStreams        = 4096
	// maxRetained is in octets. It allows about 3,000 requests a second, each kept for 32 s.
	maxRetained = 256 << 20
	// transactionSize is about what a transaction takes, besides the fields that it keeps.
	transactionSize = 2000
)

// source is a host, or in IPv6 its network, where a host has any number of addresses.
type source netip.Prefix

func sourceOf(flow Flow) source {
	host := flow.Remote.Addr()
	prefix, _ := host.Prefix(min(host.BitLen(), 64)) // which is a valid length
	return source(prefix)
}

// budget counts something that sources make us hold. It is safe for concurrent use.
type budget struct {
	each int

	mu    sync.Mutex
	total int
	used  shrinking.Map[source, int]
}

// allows reports whether the flow's source is still within its limit.
func (b *budget) allows(flow Flow) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.total < 2*b.each && b.used.Get(sourceOf(flow)) < b.each
}

// add takes a negative amount for what is given back.
func (b *budget) add(flow Flow, amount int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	from := sourceOf(flow)
	b.total += amount
	if used := b.used.Get(from) + amount; used == 0 {
		b.used.Delete(from)
	} else {
		b.used.Set(from, used)
	}
}
