package jitter

const (
	maxDropout = 3000 // RFC 3550 §A.1
	window     = 256  // how many packets back duplicates are known
)

// Counter follows the sequence numbers of one SSRC, and counts what is lost
// (RFC 3550 §A.1, §A.3). The zero value has seen no packet.
type Counter struct {
	lowest, highest int64
	seen            [window]bool

	arrived        int64
	expectedBefore int64 // under earlier numberings
}

// Add counts a packet, and returns its sequence number extended so that it does not wrap.
func (c *Counter) Add(sequence uint16) (extended int64, order Order) {
	ahead := c.ahead(sequence)
	extended = c.highest + ahead
	switch {
	case c.arrived == 0 || isOutOfRange(ahead):
		return c.restart(sequence), Restarted
	case ahead > 0:
		for n := range min(ahead, window) {
			*c.mark(extended - n) = false
		}
		c.highest, order = extended, Newest
	case *c.mark(extended):
		return extended, Duplicate
	default:
		c.lowest, order = min(c.lowest, extended), Overtaken
	}
	*c.mark(extended) = true
	c.arrived++
	return extended, order
}

func (c *Counter) ahead(sequence uint16) int64 { return int64(int16(sequence - uint16(c.highest))) }

// isOutOfRange reports whether a packet so far ahead belongs to another numbering.
func isOutOfRange(ahead int64) bool { return ahead > maxDropout || ahead <= -window }

// restart counts the first packet of a new numbering.
func (c *Counter) restart(sequence uint16) (extended int64) {
	extended = int64(sequence)
	*c = Counter{lowest: extended, highest: extended, arrived: c.arrived + 1, expectedBefore: c.expected()}
	*c.mark(extended) = true
	return extended
}

func (c *Counter) mark(sequence int64) *bool { return &c.seen[sequence&(window-1)] }

func (c *Counter) expected() int64 {
	if c.arrived == 0 {
		return 0
	}
	return c.expectedBefore + c.highest - c.lowest + 1
}

// Reception returns the statistics that sequence numbers alone can tell.
func (c *Counter) Reception() Reception {
	return Reception{Received: c.arrived, Lost: c.expected() - c.arrived, Highest: uint32(c.highest)}
}
