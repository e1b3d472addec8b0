package mcptt

import "github.com/tetraphone/tetraphone/internal/base/enum"

// Urgency is a call's priority (TS 24.379 §6.2.8.1).
type Urgency uint8

// The urgencies, the lowest first.
const (
	Normal Urgency = iota
	ImminentPeril
	Emergency
)

var urgencyNames = enum.Names[Urgency]{"normal", "imminent-peril", "emergency"}

// String returns the urgency's name.
func (u Urgency) String() string { return urgencyNames.Of(u) }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (u *Urgency) UnmarshalText(text []byte) error { return urgencyNames.Read(u, text, 0) }

// After returns a call's urgency once info, which may be nil, has been received in it.
func (u Urgency) After(info *Info) Urgency {
	switch {
	case info == nil:
		return u
	case info.Emergency == True, u == Emergency && info.Emergency == Absent:
		return Emergency
	case info.ImminentPeril == True, u == ImminentPeril && info.ImminentPeril == Absent:
		return ImminentPeril
	}
	return Normal
}

// ChangeUrgency sets the indicators that take a receiver from one urgency to another.
func (i *Info) ChangeUrgency(from, to Urgency) {
	if from == Emergency || to == Emergency {
		i.Emergency = Indicate(to == Emergency)
	}
	if from == ImminentPeril || to == ImminentPeril {
		i.ImminentPeril = Indicate(to == ImminentPeril)
	}
}

// RequestUrgency is [Info.ChangeUrgency] for a client, whose emergency says that
// it raises no alert, and nothing of imminent peril (§6.2.8.1.1).
func (i *Info) RequestUrgency(from, to Urgency) {
	i.ChangeUrgency(from, to)
	if to == Emergency {
		i.Alert, i.ImminentPeril = False, Absent
	}
}
