package mcptt

// The urgencies of a call, the lowest first (TS 24.379 §6.2.8.1).
const (
	Normal = iota
	ImminentPeril
	Emergency
)

// UrgencyAfter returns a call's urgency once info, which may be nil, has been
// received in it. U is any type that is numbered as the constants here are.
func UrgencyAfter[U ~uint8](before U, info *Info) U {
	switch {
	case info == nil:
		return before
	case info.Emergency == True, before == Emergency && info.Emergency == Absent:
		return Emergency
	case info.ImminentPeril == True, before == ImminentPeril && info.ImminentPeril == Absent:
		return ImminentPeril
	}
	return Normal
}
