package floor

import "fmt"

// protocol is the name of an APP packet. It scopes subtypes and field IDs.
type protocol uint8

const (
	floorControl   protocol = iota // §8.2
	sessionControl                 // §8.3
	bearerControl                  // §8.4
)

var protocolNames = [...]string{floorControl: "MCPT", sessionControl: "MCPC", bearerControl: "MCMC"}

// oldBearerName is what early Release 13 called MCMC.
const oldBearerName = "MCCP"

// Type says which message a [Message] is. Its low four bits are the subtype.
type Type uint8

const (
	subtypeMask = 0x0f
	ackBit      = 0x10 // in the subtype on the wire: "acknowledge this"
)

// Floor control, name MCPT (§8.2.2).
const (
	FloorRequest         Type = 0
	FloorGranted         Type = 1
	FloorTaken           Type = 2
	FloorDeny            Type = 3
	FloorRelease         Type = 4
	FloorIdle            Type = 5
	FloorRevoke          Type = 6
	QueuePositionRequest Type = 8
	QueuePositionInfo    Type = 9
	FloorAck             Type = 10
)

// Pre-established session control, name MCPC (§8.3.2).
const (
	Connect Type = Type(sessionControl)<<4 + iota
	Disconnect
	Acknowledgement
)

// MBMS subchannel control, name MCMC (§8.4.2).
const (
	MapGroupToBearer Type = Type(bearerControl)<<4 + iota
	UnmapGroupToBearer
	ApplicationPaging
)

var types = map[Type]struct {
	name    string
	ackable bool
}{
	FloorRequest:         {"Floor Request", false},
	FloorGranted:         {"Floor Granted", true},
	FloorTaken:           {"Floor Taken", true},
	FloorDeny:            {"Floor Deny", true},
	FloorRelease:         {"Floor Release", true},
	FloorIdle:            {"Floor Idle", true},
	FloorRevoke:          {"Floor Revoke", false},
	QueuePositionRequest: {"Floor Queue Position Request", false},
	QueuePositionInfo:    {"Floor Queue Position Info", true},
	FloorAck:             {"Floor Ack", false},
	Connect:              {"Connect", true},
	Disconnect:           {"Disconnect", true},
	Acknowledgement:      {"Acknowledgement", false},
	MapGroupToBearer:     {"Map Group To Bearer", false},
	UnmapGroupToBearer:   {"Unmap Group To Bearer", false},
	ApplicationPaging:    {"Application Paging", false},
}

// String returns the standard's name of the message.
func (t Type) String() string {
	if known, ok := types[t]; ok {
		return known.name
	}
	return fmt.Sprintf("Type(%d)", uint8(t))
}

func (t Type) protocol() protocol { return protocol(t >> 4) }

// exists reports whether the standard has this message, with or without the
// request for an acknowledgement.
func (t Type) exists(ackRequired bool) bool {
	known, ok := types[t]
	return ok && (known.ackable || !ackRequired)
}
