package offer

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Keying says how SRTP gets its keys.
type Keying uint8

// The ways of keying.
const (
	// NoSRTP takes only clear RTP.
	NoSRTP Keying = iota
	// SDESOptional offers keys on RTP/AVP (RFC 8643), and takes either.
	SDESOptional
	// SDESRequired takes only SRTP, with keys in the SDP (RFC 4568).
	SDESRequired
	// External takes only RTP/SAVP, and leaves the keys to MIKEY.
	External
)

// Local is our side of a call. It may be changed between exchanges.
type Local struct {
	// RTP is as the peer is to see it. RTCP is on the next port.
	RTP netip.AddrPort
	// FloorPort is zero for a call without floor control.
	FloorPort uint16
	// Floor is what we offer, and the most that we answer.
	Floor FloorOptions
	// Formats are in order of preference. See [Offerable].
	Formats []payload.Params
	// OwnTypes answers with our payload types and not the offer's, as a relay
	// must that cannot change the packets.
	OwnTypes bool
	// PacketTime, if set, replaces the formats' own, in both directions unless
	// the peer asks for another.
	PacketTime time.Duration
	E2EE       e2ee.Policy
	Keying     Keying
	// MIKEY goes into our offers.
	MIKEY []byte
	// Hold asks the peer not to send, and sends nothing.
	Hold bool
}

// Agreement is the outcome of an offer and its answer.
type Agreement struct {
	RTP, RTCP netip.AddrPort
	// Direction is as we see it.
	Direction Direction
	Send      payload.Params
	Receive   []payload.Params
	// SDES is zero for clear RTP and for [External] keys.
	SDES srtpkey.Set
	// Floor has the peer's address and the agreed options. It is nil without floor control.
	Floor *FloorChannel
}

// Session is the series of offers and answers of one call.
type Session struct {
	Local Local

	origin      netip.Addr
	id, version uint32
	lastText    string

	lines   []mediaLine
	offered *Description
	agreed  *Agreement // nil before the first answer
	secure  bool       // the agreed protocol is RTP/SAVP
	tag     int        // of the agreed a=crypto line
}

// NewSession returns a session in which nothing has been offered.
func NewSession(local Local) *Session {
	return &Session{Local: local, id: rand.Uint32() >> 1}
}

func (s *Session) direction() Direction {
	if s.Local.Hold {
		return SendOnly // RFC 3264 §8.4
	}
	return SendReceive
}

func (s *Session) floorAddr() netip.AddrPort {
	return netip.AddrPortFrom(s.Local.RTP.Addr(), s.Local.FloorPort)
}

// hasFloor reports whether floor control may be used. A call keeps to what it began with.
func (s *Session) hasFloor() bool {
	return s.Local.FloorPort != 0 && (s.agreed == nil || s.agreed.Floor != nil)
}

// Offer returns our offer. A later one keeps to the agreed format, and to the
// agreed SDES key unless newKey is set.
func (s *Session) Offer(newKey bool) []byte {
	local := &s.Local
	d := &Description{lines: s.lines, Audio: Audio{
		RTP: local.RTP, Direction: s.direction(), MIKEY: local.MIKEY, Secure: local.Keying >= SDESRequired,
	}}
	if s.hasFloor() {
		d.Floor = &FloorChannel{s.floorAddr(), local.Floor}
	}
	if s.agreed == nil {
		d.lines = []mediaLine{{role: audioLine}}
		if d.Floor != nil {
			d.lines = append(d.lines, mediaLine{floorLine, "application", "udp", "MCPTT"})
		}
		for _, params := range local.Formats {
			d.Audio.Formats = append(d.Audio.Formats, s.withPacketTime(params))
		}
		if local.Keying == SDESOptional || local.Keying == SDESRequired {
			for i, suite := range srtpkey.Suites() {
				d.Audio.crypto = append(d.Audio.crypto, crypto{i + 1, new(srtpkey.New(suite))})
			}
		}
	} else {
		s.keepToAgreement(d, newKey)
	}
	s.offered = d
	return s.write(d)
}

func (s *Session) keepToAgreement(d *Description, newKey bool) {
	d.Audio.Secure, d.Audio.Formats = s.secure, []payload.Params{s.withPacketTime(s.agreed.Receive[0])}
	if d.Floor != nil {
		d.Floor.Granted, d.Floor.ImplicitRequest = false, false
	}
	if key := s.agreed.SDES.Send; !key.IsZero() {
		if newKey {
			key = srtpkey.New(key.Suite)
		}
		d.Audio.crypto = []crypto{{s.tag, &key}}
	}
}

// withPacketTime gives params the packet time that we wish to receive.
func (s *Session) withPacketTime(params payload.Params) payload.Params {
	return params.WithPacketTime(s.Local.PacketTime, 0)
}

// TakeAnswer reads the answer to our last offer. Its error is a [Refusal].
func (s *Session) TakeAnswer(answer *Description) (Agreement, error) {
	offered, local := s.offered, s.Local
	if offered == nil {
		return Agreement{}, refuse(sipstack.WarnMiscellaneous, "an answer came with no offer")
	}
	local.Formats = offered.Audio.Formats
	matches, err := common(&local, &answer.Audio)
	if err != nil {
		return Agreement{}, err
	}
	agreement, err := s.begin(answer)
	if err != nil {
		return Agreement{}, err
	}
	agreement.Send, agreement.Receive = matches[0].theirs, receivable(matches)

	var tag int
	for _, theirs := range answer.Audio.crypto {
		for _, ours := range offered.Audio.crypto {
			if ours.tag == theirs.tag && ours.key.Suite == theirs.key.Suite && tag == 0 {
				agreement.SDES, tag = srtpkey.Set{Send: *ours.key, Receive: *theirs.key}, ours.tag
			}
		}
	}
	if err := s.checkKeys(&agreement, &answer.Audio); err != nil {
		return Agreement{}, err
	}
	if offered.Floor != nil && answer.Floor != nil {
		agreement.Floor = &FloorChannel{answer.Floor.Addr, offered.Floor.negotiate(answer.Floor.FloorOptions)}
		agreement.Floor.SSRC = answer.Floor.SSRC
	}
	if err := s.checkFloor(&agreement); err != nil {
		return Agreement{}, err
	}
	s.lines, s.agreed, s.secure, s.tag, s.offered = offered.lines, &agreement, offered.Audio.Secure, tag, nil
	return agreement, nil
}

// receivable lists each format under our number, and under the peer's too:
// peers differ on which to send with when an answer changes it (RFC 3264 §6.1).
func receivable(matches []match) []payload.Params {
	var all []payload.Params
	for _, m := range matches {
		params := m.theirs
		params.Type = m.ours.Type
		all = append(all, params)
	}
	for _, m := range matches {
		if !slices.ContainsFunc(all, func(p payload.Params) bool { return p.Type == m.theirs.Type }) {
			all = append(all, m.theirs)
		}
	}
	return all
}

// Answer returns our answer to an offer. Its error is a [Refusal], after which
// the session is as it was.
func (s *Session) Answer(offer *Description) ([]byte, Agreement, error) {
	matches, err := common(&s.Local, &offer.Audio)
	if err != nil {
		return nil, Agreement{}, err
	}
	agreement, err := s.begin(offer)
	if err != nil {
		return nil, Agreement{}, err
	}
	previous := cmp.Or(s.agreed, &Agreement{})
	chosen := choose(matches, &s.Local, previous.Send)
	agreement.Send = chosen.theirs
	if s.Local.OwnTypes {
		agreement.Send.Type = chosen.ours.Type
	}
	agreement.Receive = []payload.Params{agreement.Send}

	d := &Description{lines: offer.lines, Audio: Audio{
		RTP: s.Local.RTP, Secure: offer.Audio.Secure, Direction: agreement.Direction, Formats: []payload.Params{agreement.Send},
	}}
	if s.Local.PacketTime != 0 {
		d.Audio.Formats[0] = s.withPacketTime(agreement.Send)
	}
	var tag int
	if offer.Audio.HasSDES() && (s.Local.Keying == SDESOptional || s.Local.Keying == SDESRequired) {
		theirs, ours := offer.Audio.crypto[0], previous.SDES.Send
		if ours.Suite != theirs.key.Suite || !previous.SDES.Receive.Equal(*theirs.key) {
			ours = srtpkey.New(theirs.key.Suite) // RFC 4568 §7.1.4
		}
		agreement.SDES, tag = srtpkey.Set{Send: ours, Receive: *theirs.key}, theirs.tag
		d.Audio.crypto = []crypto{{tag, &ours}}
	}
	if err := s.checkKeys(&agreement, &offer.Audio); err != nil {
		return nil, Agreement{}, err
	}
	if s.hasFloor() && offer.Floor != nil {
		options := offer.Floor.negotiate(s.Local.Floor)
		if s.agreed != nil {
			options.Granted, options.ImplicitRequest = false, false
		}
		agreement.Floor, d.Floor = &FloorChannel{offer.Floor.Addr, options}, &FloorChannel{s.floorAddr(), options}
	}
	if err := s.checkFloor(&agreement); err != nil {
		return nil, Agreement{}, err
	}
	s.lines, s.agreed, s.secure, s.tag, s.offered = offer.lines, &agreement, offer.Audio.Secure, tag, nil
	return s.write(d), agreement, nil
}

// begin checks that the peer's addresses are of our IP version.
func (s *Session) begin(peer *Description) (Agreement, error) {
	ours := s.Local.RTP.Addr()
	addrs := []netip.AddrPort{peer.Audio.RTP}
	if peer.Floor != nil {
		addrs = append(addrs, peer.Floor.Addr)
	}
	for _, addr := range addrs {
		if theirs := addr.Addr(); addr.IsValid() && theirs.Is4() != ours.Is4() {
			return Agreement{}, refuse(sipstack.WarnIncompatibleAddress, "the media address %v cannot be reached from %v", theirs, ours)
		}
	}
	return Agreement{RTP: peer.Audio.RTP, RTCP: peer.Audio.RTCP, Direction: s.direction() & peer.Audio.Direction.reversed()}, nil
}

func (s *Session) checkKeys(agreement *Agreement, peer *Audio) error {
	keyed, keying := !agreement.SDES.IsZero(), s.Local.Keying
	switch {
	case keying == External && !peer.Secure:
		return refuse(sipstack.WarnIncompatibleTransport, "SRTP with MIKEY keys is required, and the other end has clear RTP/AVP")
	case keying == External:
		return nil
	case keyed && agreement.SDES.Send.Equal(agreement.SDES.Receive):
		return refuse(sipstack.WarnUnknownAttribute, "the peer uses our own SRTP key")
	case keyed:
		return nil
	case peer.Secure && keying == NoSRTP:
		return refuse(sipstack.WarnIncompatibleTransport, "one end requires SRTP, and the other has it off")
	case peer.Secure:
		return refuse(sipstack.WarnUnknownAttribute, "no common SRTP keying: use a=crypto with %v or %v", srtpkey.AES128GCM, srtpkey.AES128CMSHA1)
	case keying == SDESRequired:
		return refuse(sipstack.WarnIncompatibleTransport, "SRTP is required, and the other end has clear RTP with no usable key")
	case s.agreed != nil && !s.agreed.SDES.IsZero():
		return refuse(sipstack.WarnIncompatibleTransport, "a call that has SRTP cannot give it up")
	}
	return nil
}

// checkFloor keeps a push-to-talk call from turning into one with an open microphone.
func (s *Session) checkFloor(agreement *Agreement) error {
	if s.agreed != nil && s.agreed.Floor != nil && agreement.Floor == nil {
		return refuse(sipstack.WarnMediaTypeUnavailable, "a call that has floor control cannot give it up")
	}
	return nil
}

// negotiate returns what an answer may say to the offer o (TS 24.380 §14.3).
func (o FloorOptions) negotiate(answerer FloorOptions) FloorOptions {
	implicit := o.ImplicitRequest && answerer.ImplicitRequest
	return FloorOptions{
		Queueing: o.Queueing && answerer.Queueing, Priority: min(o.Priority, answerer.Priority),
		ImplicitRequest: implicit, Granted: o.ImplicitRequest && o.Granted && answerer.Granted,
	}
}

// ForReferral returns the SDP with which a REFER asks for a call on this
// session: the agreed media, with the call's key and floor request.
func (s *Session) ForReferral(mikey []byte, implicitRequest bool) []byte {
	scratch := *s
	d := &Description{lines: s.lines, Audio: Audio{RTP: s.Local.RTP, Direction: SendReceive, MIKEY: mikey}}
	d.Floor = &FloorChannel{s.floorAddr(), s.Local.Floor}
	scratch.keepToAgreement(d, false)
	d.Audio.crypto, d.Floor.ImplicitRequest = nil, implicitRequest
	return scratch.write(d)
}
