package floor

import (
	"fmt"
	"strings"
)

// Indicator is the Floor Indicator: the kind of call and of floor (§8.2.3.15).
type Indicator uint16

// The bits of an Indicator, which the standard calls A to I.
const (
	Normal Indicator = 0x8000 >> iota
	Broadcast
	System
	Emergency
	ImminentPeril
	QueueingSupported
	DualFloor
	TemporaryGroup
	MultiTalker
)

const callKinds = Normal | Broadcast | System | Emergency | ImminentPeril

var indicatorNames = []string{
	"normal", "broadcast", "system", "emergency", "imminent-peril",
	"queueing", "dual-floor", "temporary-group", "multi-talker",
}

// Has reports whether any of the given bits is set.
func (f Indicator) Has(bits Indicator) bool { return f&bits != 0 }

// String joins the names of the bits with "+".
func (f Indicator) String() string {
	if f == 0 {
		return "none"
	}
	var names []string
	for i, name := range indicatorNames {
		if bit := Normal >> i; f.Has(bit) {
			names, f = append(names, name), f&^bit
		}
	}
	if f != 0 {
		names = append(names, fmt.Sprintf("%#04x", uint16(f)))
	}
	return strings.Join(names, "+")
}

func (f Indicator) appendValue(b []byte) []byte { return appendUint16(b, f) }

// onWire completes a configured indicator with the bits that the machines own.
func (f Indicator) onWire(queueing, dual bool) Indicator {
	f &^= QueueingSupported | DualFloor
	if !f.Has(callKinds) {
		f |= Normal
	}
	if queueing {
		f |= QueueingSupported
	}
	if dual {
		f |= DualFloor
	}
	return f
}
