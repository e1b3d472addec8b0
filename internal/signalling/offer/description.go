// Package offer negotiates a call's media with SDP (RFC 3264): the format,
// end-to-end encryption mode, SRTP keys and floor control.
//
// It does no I/O and reads no clock. Values are not safe for concurrent use.
package offer

import (
	"fmt"
	"net/netip"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Direction says which ways media flows, as seen by whoever states it.
type Direction uint8

// The directions of RFC 3264 §5.1.
const (
	Inactive Direction = iota
	SendOnly
	ReceiveOnly
	SendReceive = SendOnly | ReceiveOnly
)

var directionNames = [...]string{"inactive", "sendonly", "recvonly", "sendrecv"}

// Sends reports whether media leaves the side that states d.
func (d Direction) Sends() bool { return d&SendOnly != 0 }

// Receives reports whether the side that states d takes media.
func (d Direction) Receives() bool { return d&ReceiveOnly != 0 }

func (d Direction) reversed() Direction { return d&SendOnly<<1 | d&ReceiveOnly>>1 }

// Description is what an offer or answer says.
type Description struct {
	Audio Audio
	// Floor is nil without floor control.
	Floor *FloorChannel

	// lines are all the m= lines, which an answer must match one for one.
	lines []mediaLine
}

type role uint8

const (
	unused role = iota
	audioLine
	floorLine
)

type mediaLine struct {
	role                 role
	kind, proto, formats string
}

// Audio is the speech stream.
type Audio struct {
	// RTP is zero if the address is unspecified, an old way to hold a call.
	RTP, RTCP netip.AddrPort
	// Secure is RTP/SAVP.
	Secure    bool
	Direction Direction
	// Formats are those that we know, in the sender's order.
	Formats []payload.Params
	// MIKEY is the key management message (RFC 4567), if any.
	MIKEY []byte

	crypto []crypto
	// unnamed are the dynamic payload types that have no a=rtpmap.
	unnamed []uint8
	// names are those of all formats, for error messages.
	names []string
}

// HasSDES reports whether the stream comes with keys that we can use (RFC 4568).
func (a *Audio) HasSDES() bool { return len(a.crypto) > 0 }

// crypto is an a=crypto line.
type crypto struct {
	tag int
	key *srtpkey.Master
}

// FloorChannel is the m=application line of MCPTT.
type FloorChannel struct {
	Addr netip.AddrPort
	FloorOptions
}

// FloorOptions are the parameters of a=fmtp:MCPTT (TS 24.380 §14).
type FloorOptions struct {
	Queueing bool
	// Priority is the highest that may be asked for. Zero is none.
	Priority uint8
	// Granted in an offer says that the answer may grant the floor.
	Granted         bool
	ImplicitRequest bool
	// SSRC is the one that an answer tells the offerer to talk with.
	SSRC uint32
}

// Refusal says why an offer or answer will not do. It is fit for a 488's Warning.
type Refusal struct { //nolint:errname // it reads better where it is used
	Code sipstack.WarnCode
	Text string
}

// Error returns the text.
func (r Refusal) Error() string { return r.Text }

func refuse(code sipstack.WarnCode, format string, args ...any) Refusal {
	return Refusal{code, fmt.Sprintf(format, args...)}
}
