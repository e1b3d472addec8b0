package inspect

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/network/capture"
)

const (
	typeAPP     = byte(rtcp.TypeApplicationDefined)
	subtypeMask = 0x1f
)

// isClearControl reports whether data begins with a message of TS 24.380 that
// SRTCP has not encrypted.
func isClearControl(data []byte) bool {
	const nameOffset, nameEnd = 8, 12
	return isRTCP(data) && data[1] == typeAPP && len(data) >= nameEnd &&
		slices.Contains([]string{"MCPT", "MCPC", "MCMC", "MCCP"}, string(data[nameOffset:nameEnd]))
}

func (d *direction) receiveRTCP(packet *capture.Packet) {
	in, origin := d.call.in, originOf(packet, d.sender)
	// Systems that protect speech with SDES may leave floor control in the clear.
	if isClearControl(packet.Data) {
		if !d.repeatsLastControl(packet) {
			d.receiveControl(origin, packet.Data)
		}
		return
	}
	if in.isCopy(packet) {
		return
	}
	isControl := packet.Data[1] == typeAPP
	l, what := &d.reports, "SRTCP"
	if isControl {
		l, what = &d.control, "floor control"
	}
	data, err := l.open(in.keys, packet.Data, nil)
	if err == nil && isControl && d.guesses && !isClearControl(data) {
		err = errNoKey // no SDP has said whether there is SRTCP
	}
	switch {
	case err != nil && isControl:
		d.session.floor.blind = d.session.floor.blind || errors.Is(err, errNoKey)
		d.call.emit(origin, Protected{packet.Data[0] & subtypeMask, binary.BigEndian.Uint32(packet.Data[4:])})
		d.failedToOpen(l, origin, what, err)
	case err != nil:
		d.failedToOpen(l, origin, what, err)
	case isControl:
		d.receiveControl(origin, data)
	default:
		d.receiveReport(origin, data)
	}
}

// repeatsLastControl finds a copy by its neighbour alone, since a brisk user's
// next Floor Request has the same octets as the last.
func (d *direction) repeatsLastControl(packet *capture.Packet) bool {
	if bytes.Equal(packet.Data, d.lastControl) && packet.At.Sub(d.lastControlAt).Abs() < copyWindow {
		d.call.in.skip(skipCopy)
		return true
	}
	d.lastControl, d.lastControlAt = append(d.lastControl[:0], packet.Data...), packet.At
	return false
}

func (d *direction) receiveReport(origin Origin, data []byte) {
	packets, err := rtcp.Unmarshal(data)
	if err != nil {
		d.call.in.skip(skipMalformed)
	} else if d.call.in.Packets {
		d.call.emit(origin, Report{packets})
	}
}

func (d *direction) receiveControl(origin Origin, data []byte) {
	parse := floor.Parse
	if origin.To.Addr().IsMulticast() {
		parse = floor.ParseMBMS
	}
	messages, err := parse(data)
	if err != nil {
		d.call.note(origin, "%v", err)
	}
	if len(messages) == 0 {
		d.call.in.skip(skipMalformed)
	}
	for _, m := range messages {
		d.call.emit(origin, Control{m})
		switch m.Type {
		case floor.Connect:
			d.session.connect(origin, m)
		case floor.MapGroupToBearer:
			d.call.in.mapGroup(origin, m)
		case floor.UnmapGroupToBearer:
			d.call.in.unmapGroup(origin, m)
		default:
			d.session.watchFloor(origin, m)
		}
	}
}

// connect begins a call on a pre-established session (TS 24.380 §9.2.2).
func (s *session) connect(origin Origin, m floor.Message) {
	c := s.call
	c.server, c.serverKnown = origin.Sender, true
	inviter, _ := floor.Get[floor.InvitingUser](m)
	invited, _ := floor.Get[floor.InvitedUser](m)
	group, _ := floor.Get[floor.GroupID](m)
	if identity, ok := floor.Get[floor.SessionIdentity](m); ok {
		c.Type = identity.Type.String()
	}
	c.Group, c.Peer = string(group), ""
	if group == "" {
		c.Peer = string(inviter)
		if c.Peer == "" || c.Peer == c.Names[origin.Sender.Other()] {
			c.Peer = string(invited)
		}
	}
	streams, named := floor.Get[floor.MediaStreams](m)
	s.floor.inForce = c.Floor && (!named || streams.FloorLine != 0)
	if message, ok := floor.Get[floor.KeyMessage](m); ok {
		c.takeKey(origin, message, string(inviter))
	}
}
