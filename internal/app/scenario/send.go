package scenario

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// The SSRCs of TS 36.579-1 §5.5.6.
const (
	serverSSRC                  = 0x80ff0100
	talkerSSRC floor.TalkerSSRC = 0x80ff0080
)

// parameters stand for the px_ values of TS 36.579-1. User A is the client
// under test, and user B another.
type parameters struct {
	userA, userB, group, session string
	sequence                     floor.Sequence
}

// defaultMessage has the contents of TS 36.579-1 §5.5.6.6 to §5.5.6.8 and
// §5.5.6.11 to §5.5.6.16. The other messages have what TS 24.380 demands.
func defaultMessage(t floor.Type, px parameters) floor.Message {
	const indicator = floor.Normal | floor.QueueingSupported
	session, group := floor.SessionIdentity{Type: floor.SessionPrearranged, URI: px.session}, floor.GroupID(px.group)
	return floor.Message{Type: t, SSRC: serverSSRC, Fields: map[floor.Type][]floor.Field{
		floor.FloorIdle:   {px.sequence, indicator},
		floor.FloorTaken:  {floor.GrantedParty(px.userB), floor.MayRequest(true), px.sequence, indicator, talkerSSRC},
		floor.FloorRevoke: {floor.RejectCause{Code: uint16(floor.RevokePreempted), Phrase: "Media Burst pre-empted"}, indicator},
		floor.FloorAck:    {floor.FromControllingFunction, floor.AckedType{Type: floor.FloorRelease, AckBit: true}},
		floor.Connect: {
			session, group, floor.MediaStreams{AudioLine: 1, FloorLine: 2}, floor.AnswerConfirmed(true), floor.InvitingUser(px.userA),
		},
		floor.Disconnect:      {session},
		floor.Acknowledgement: {floor.ReasonAccepted},
		floor.MapGroupToBearer: {
			group,
			floor.TMGI{ServiceID: 0x0f0f0f, MCC: "001", MNC: "01"},
			floor.Subchannel{AudioLine: 1, FloorLine: 2, FloorPort: 9, MediaPort: 9, Addr: netip.IPv4Unspecified()},
		},
		floor.UnmapGroupToBearer: {group},

		floor.FloorRequest:      {indicator},
		floor.FloorGranted:      {floor.Duration(30), floor.Priority(0), indicator},
		floor.FloorDeny:         {floor.RejectCause{Code: uint16(floor.DenyTaken)}, indicator},
		floor.FloorRelease:      {indicator},
		floor.QueuePositionInfo: {floor.QueueInfo{Position: 1}, indicator},
		floor.ApplicationPaging: {group},
	}[t]}
}

// raw is the name under which any octets are sent.
const raw = "raw"

// sendStep sends a message that no state machine has asked for.
type sendStep struct {
	message messageType
	changes []func(*floor.Message)
	octets  []byte
}

type rawEntry struct {
	Name   string       `yaml:"send"`
	Octets yamlfile.Hex `yaml:"octets,required"`
}

func (s *sendStep) read(in reading) error {
	i, err := in.choose(append(messageNames(), raw))
	if err != nil {
		return err
	}
	if i == len(messageTypes) {
		var entry rawEntry
		err := in.node.Decode(&entry)
		s.octets = entry.Octets.Bytes()
		return err
	}
	s.message = messageTypes[i]
	names := namesOf(s.message.fields, func(f messageField) string { return f.name })
	err = in.eachOption(names, func(i int, option yamlfile.Node) error { return s.readChange(s.message.fields[i], option, in.role) })
	if err != nil {
		return err
	}
	m := s.build(parameters{})
	// The condition PRIVATE-CALL of TS 36.579-1 table 5.5.6.12-1.
	if session, _ := floor.Get[floor.SessionIdentity](m); session.Type == floor.SessionPrivate && !in.node.Place().Has("group") {
		s.changes = append(s.changes, s.message.fields[slices.Index(names, "group")].remove)
	}
	if _, err := m.AppendBinary(nil); err != nil {
		return in.node.Errorf("%w; to send it all the same, use \"send: raw\"", err)
	}
	return nil
}

func (s *sendStep) readChange(f messageField, option yamlfile.Node, r *role) error {
	c, err := f.readCondition(option, r)
	switch {
	case err != nil:
		return err
	case c.isAbsent && f.remove == nil:
		return option.Errorf("every message has this; give it a value")
	case c.isAbsent:
		s.changes = append(s.changes, f.remove)
	case c.low != c.high || c.low != c.want.number:
		return option.Errorf("a range cannot be sent; give one value")
	default:
		s.changes = append(s.changes, func(m *floor.Message) { f.set(m, c.want) })
	}
	return nil
}

func (s *sendStep) build(px parameters) floor.Message {
	m := defaultMessage(s.message.id, px)
	for _, change := range s.changes {
		change(&m)
	}
	return m
}

func (s *sendStep) take(_ context.Context, a *actor) error {
	octets, text := s.octets, fmt.Sprintf("%d raw octets", len(s.octets))
	if s.message.name != "" {
		info := a.call.Info()
		m := s.build(parameters{
			userA: info.Peer, userB: a.userID(), group: cmp.Or(info.Group, a.id.WithUser("group").Name()),
			session: a.id.WithUser("session").Name(), sequence: a.sequence + 1,
		})
		if sequence, isNumbered := floor.Get[floor.Sequence](m); isNumbered {
			a.sequence = sequence
		}
		var err error
		if octets, err = m.AppendBinary(nil); err != nil {
			return err
		}
		text = s.message.describe(m)
	}
	a.noteControl(text, true)
	return a.call.SendControl(octets)
}
