package media

import (
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Addresses are one side's ports. Floor is zero without floor control.
type Addresses struct{ RTP, RTCP, Floor netip.AddrPort }

// Description is what signalling has agreed for a [Stream].
type Description struct {
	// Remote is where packets go, and the only source that they are taken from.
	Remote Addresses
	// Symmetric learns the peer's ports from its packets, and keeps NATs open.
	Symmetric bool
	// Signalling, if set, is the host that the call was agreed with. Any other
	// gets no speech before it has sent us a packet; see [ErrUnconfirmed].
	Signalling netip.Addr

	Send    payload.Params
	Receive []payload.Params
	// NoSend and NoReceive stop speech in one direction, as on hold.
	NoSend, NoReceive bool

	// Keys protect speech and reports, and FloorKeys floor control. A key that
	// serves more than this stream needs a [srtpkey.History].
	Keys, FloorKeys srtpkey.Set
	// E2EE and Generator encrypt TETRA frames from end to end.
	E2EE      e2ee.Policy
	Generator e2ee.Generator

	// Radio steals for sync frames and numbers the frames, as a TETRA radio does.
	Radio bool

	// Group prepares for [Stream.Listen].
	Group bool
	// SetUp is how long signalling took, and Caller that we began it. With them
	// the stream can tell 3GPP's indicators.
	SetUp  time.Duration
	Caller bool
	// ClocksAgree says that the talkers' clocks agree with ours, so that the
	// delay from mouth to ear can be told.
	ClocksAgree bool

	// Floor is nil for a full-duplex call. Only [Stream.Start] reads it.
	Floor *Floor
	// Timeout is the silence after which [TimedOut] is reported, or zero for
	// never. A call with floor control is silent when idle, so there it counts
	// only once the peer has shown that it sends reports.
	Timeout time.Duration

	Probe Probe
}

// Encrypts reports whether speech is sent encrypted from end to end.
func (d *Description) Encrypts() bool {
	return d.E2EE != e2ee.Off && d.Generator != nil && d.Send.Capable()&payload.ModeEncrypted != 0
}

// Floor describes a call's floor control. The stream fills in the SSRCs that are zero.
type Floor struct {
	Participant floor.ParticipantConfig
	// Setup is what the SDP answer said of our implicit request.
	Setup floor.Setup
	// Focus is set if we run the floor server for both sides.
	Focus *Focus
}

// Focus describes the floor server of a call between two.
type Focus struct {
	Server floor.ServerConfig
	Peer   floor.MemberConfig
}

func (d *Description) route() leg.Route {
	return leg.Route{
		Remote: leg.Addresses(d.Remote), Media: d.Keys, Floor: d.FloorKeys, Symmetric: d.Symmetric, Signalling: d.Signalling, MayBroadcast: d.Group,
	}
}

func (d *Description) talking() burst.Settings {
	settings := burst.Settings{Params: d.Send, Announced: d.Floor != nil, Radio: d.Radio}
	if d.Encrypts() {
		settings.Generator = d.Generator
	}
	return settings
}

func (d *Description) listening(decode bool) burst.ListenerConfig {
	// With floor control a burst ends when that says so, or else with T103.
	const silenceWithFloor, silenceWithout = 4 * time.Second, time.Second
	config := burst.ListenerConfig{Formats: d.Receive, Policy: d.E2EE, Timeout: silenceWithout, Decode: decode}
	if d.E2EE != e2ee.Off {
		config.Generator = d.Generator
	}
	if d.Floor != nil {
		config.Timeout = silenceWithFloor
	}
	return config
}

// sendingKey returns the key that a generator encrypts with, if it is the open profile.
func sendingKey(g e2ee.Generator) (e2ee.Key, bool) {
	if profile, isOpen := g.(*e2ee.Profile); isOpen {
		return profile.SendingKey()
	}
	return e2ee.Key{}, false
}

func changesFrameKey(from, to e2ee.Generator) bool {
	before, sent := sendingKey(from)
	after, sends := sendingKey(to)
	return sent && sends && before != after && before.Fingerprint() != after.Fingerprint()
}
