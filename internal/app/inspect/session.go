package inspect

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	maxSessions  = 4
	maxExchanges = 8
	// maxEarly bounds the packets that wait for an answer.
	maxEarly = 64
)

// session is the media between two neighbours.
type session struct {
	call       *call
	directions [2]*direction // by sender
	floor      floorWatch

	// latest is the last offer that was made for the session.
	latest exchange
	// offered is each side's latest RTP address.
	offered [2]netip.AddrPort
	// early holds what has overtaken the first answer. It is nil once there is one.
	early []earlyPacket
}

type earlyPacket struct {
	capture.Packet
	direction *direction
}

// exchange is an offer, which an answer may follow (RFC 3264).
type exchange struct {
	offer   *offer.Description
	offerer Side
	cseq    uint32
	// branch names the request that made the offer. It is empty if a response made it.
	branch     string
	inResponse bool
	session    *session
}

func (c *call) newSession() *session {
	s := &session{call: c}
	for sender := range s.directions {
		s.directions[sender] = &direction{call: c, session: s, sender: Side(sender), guesses: c.Kind != Dialog}
	}
	c.sessions = append(c.sessions, s)
	return s
}

// negotiate pairs offers and answers (RFC 6337 §2.2). The description is nil without SDP.
func (c *call) negotiate(m *message, d *offer.Description) {
	branch, _ := m.Parameter("via", "branch")
	answers := func(e exchange) bool {
		if m.isRequest() {
			return e.inResponse && e.offerer != m.Sender && (m.method == methodAck && e.cseq == m.cseq || m.method == methodPrack && d != nil)
		}
		return !e.inResponse && e.branch == branch && e.cseq == m.cseq
	}
	i := slices.IndexFunc(c.exchanges, answers)
	switch {
	case i >= 0 && d != nil:
		c.exchanges[i].session.agree(c.exchanges[i], d)
	case i >= 0 && m.isRequest():
		// The answer is not in the ACK, so what looked like an offer was itself
		// the answer to an INVITE that the capture lacks.
		c.exchanges[i].session.stopWaiting()
	case d != nil && (m.method == methodInvite || m.method == methodUpdate || m.method == methodPrack):
		c.takeOffer(exchange{offer: d, offerer: m.Sender, cseq: m.cseq, branch: branch, inResponse: !m.isRequest()})
	}
	if d != nil && d.Floor != nil && d.Floor.Granted && !m.isRequest() && (i >= 0 || m.method == methodRefer) {
		for _, s := range c.sessions {
			s.floor.uplink.open() // TS 24.380 §14.3.4
		}
	}
}

func (c *call) takeOffer(e exchange) {
	// Another address within one transaction is the work of a relay.
	i := slices.IndexFunc(c.sessions, func(s *session) bool { return s.offered[e.offerer] == e.offer.Audio.RTP })
	if i < 0 {
		i = slices.IndexFunc(c.sessions, func(s *session) bool { return s.latest.cseq != e.cseq || s.latest.offerer != e.offerer })
	}
	switch {
	case i >= 0:
		e.session = c.sessions[i]
	case len(c.sessions) == maxSessions:
		return
	default:
		e.session = c.newSession()
		e.session.early, e.session.floor.uplink.closed = []earlyPacket{}, c.fromStart
	}
	e.session.latest = e
	e.session.listen(e.offerer, e.offer)
	c.exchanges = append(c.exchanges[max(0, len(c.exchanges)-maxExchanges+1):], e)
}

func portsOf(d *offer.Description) (ports [3]netip.AddrPort) {
	ports[0], ports[1] = d.Audio.RTP, d.Audio.RTCP
	if d.Floor != nil {
		ports[2] = d.Floor.Addr
	}
	return ports
}

// listen routes what goes to or comes from one side's ports.
func (s *session) listen(side Side, d *offer.Description) {
	s.offered[side] = d.Audio.RTP
	for _, port := range portsOf(d) {
		if port.IsValid() {
			s.call.route(flow{to: port}, s.directions[side.Other()])
			s.call.route(flow{from: port}, s.directions[side])
		}
	}
}

// join routes what passes between two ports, which tells calls apart where a
// server has one port for all.
func (s *session) join(side Side, own, other netip.AddrPort) {
	if own.IsValid() && other.IsValid() {
		s.call.route(flow{own, other}, s.directions[side])
		s.call.route(flow{other, own}, s.directions[side.Other()])
	}
}

func (s *session) agree(e exchange, answer *offer.Description) {
	s.listen(e.offerer.Other(), answer)
	for i, port := range portsOf(e.offer) {
		s.join(e.offerer, port, portsOf(answer)[i])
	}
	offerersKey, answerersKey := offer.AgreedSDES(&e.offer.Audio, &answer.Audio)
	secure := answer.Audio.Secure || answer.Audio.HasSDES()
	offered, answered := commonFormats(e.offer.Audio.Formats, answer.Audio.Formats)
	// Senders differ on whose payload types to use (RFC 3264 §6.1).
	s.directions[e.offerer].agree(slices.Concat(answered, offered), secure, offerersKey)
	s.directions[e.offerer.Other()].agree(slices.Concat(offered, answered), secure, answerersKey)
	s.begin(e.offer.Floor != nil && answer.Floor != nil)
}

// stopWaiting makes do with one side's SDP.
func (s *session) stopWaiting() {
	if s.early == nil {
		return
	}
	audio := &s.latest.offer.Audio
	key, _ := offer.AgreedSDES(audio, audio)
	s.directions[s.latest.offerer].agree(audio.Formats, audio.Secure, key)
	s.directions[s.latest.offerer.Other()].agree(audio.Formats, audio.Secure || audio.HasSDES(), srtpkey.Master{})
	s.floor.uplink.open() // the answer may have granted it
	s.begin(s.latest.offer.Floor != nil)
}

func (s *session) begin(withFloor bool) {
	s.call.Floor, s.floor.inForce = withFloor, withFloor
	early := s.early
	s.early = nil
	for i := range early {
		early[i].direction.receive(&early[i].Packet)
	}
}

// wait holds a packet back if the answer has yet to say what it is.
func (s *session) wait(p *capture.Packet, on *direction) bool {
	if len(s.early) == maxEarly {
		s.stopWaiting()
	}
	if s.early == nil {
		return false
	}
	held := earlyPacket{*p, on}
	held.Data = bytes.Clone(p.Data)
	s.early = append(s.early, held)
	return true
}

// commonFormats returns the agreed formats under the offer's payload types and
// under the answer's, with the encryption modes that both allow.
func commonFormats(offers, answers []payload.Params) (offered, answered []payload.Params) {
	if len(answers) == 0 {
		return offers, nil // one server answers without a=rtpmap
	}
	for _, answer := range answers {
		var modes payload.EncryptionModes
		for _, o := range offers {
			if o.Format == answer.Format && o.OctetAligned == answer.OctetAligned {
				modes |= o.Encryption
				o.Encryption &= answer.Encryption
				offered = append(offered, o)
			}
		}
		answer.Encryption &= modes
		answered = append(answered, answer)
	}
	return offered, answered
}

func (s *session) advance(now time.Time) {
	s.confirmSuspicion(now)
	for _, d := range s.directions {
		d.advance(now)
	}
}

func (s *session) close() {
	if len(s.early) > 0 {
		s.stopWaiting()
	}
	s.confirmSuspicion(s.call.End)
	for _, d := range s.directions {
		d.close()
	}
}
