package inspect

import (
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

const (
	// floorGrace allows for speech and floor control overtaking each other, as
	// they travel on different ports.
	floorGrace = 200 * time.Millisecond
	// revokeGrace is the server's T3, in which a revoked talker may finish.
	revokeGrace = 3 * time.Second
	// newOffence is the silence after which speech without the floor is reported again.
	newOffence = time.Second
)

// floorWatch follows floor control from outside, to say who may talk.
type floorWatch struct {
	inForce bool
	// blind says that a message could not be read, so that nobody can be blamed.
	blind bool
	// uplink is the participant's speech, and downlink the server's.
	uplink, downlink gate
	// suspect is speech from the server that a Floor Taken may yet explain.
	suspect *Origin
	talkers burst.Announced
}

// gate says whether speech may pass. The zero value is open.
type gate struct {
	closed bool
	since  time.Time
	// offended is when the last packet came that had no right to.
	offended time.Time
}

func (g *gate) open() { *g = gate{} }

func (g *gate) close(at time.Time) {
	if !g.closed || at.Before(g.since) {
		g.closed, g.since = true, at
	}
}

// offends reports whether a packet has no right to pass, and whether that is news.
func (g *gate) offends(at time.Time) (offends, anew bool) {
	if !g.closed || at.Sub(g.since) <= floorGrace {
		return false, false
	}
	anew, g.offended = at.Sub(g.offended) > newOffence, at
	return true, anew
}

func (s *session) watchFloor(origin Origin, m floor.Message) {
	w, c, now := &s.floor, s.call, origin.At
	s.confirmSuspicion(now)
	switch m.Type {
	case floor.FloorRequest, floor.FloorRelease, floor.QueuePositionRequest:
		c.server, c.serverKnown = origin.Sender.Other(), true
	case floor.FloorGranted, floor.FloorTaken, floor.FloorIdle, floor.FloorDeny, floor.FloorRevoke:
		c.server, c.serverKnown = origin.Sender, true
	default:
	}
	uplink, downlink := s.directions[c.server.Other()], s.directions[c.server]
	indicator, _ := floor.Get[floor.Indicator](m)

	switch {
	case m.Type == floor.FloorGranted:
		w.uplink.open()
		downlink.release(now, burst.SurvivesGranted(indicator))
	case m.Type == floor.FloorRevoke:
		w.uplink.close(now.Add(revokeGrace))
	case m.Type == floor.FloorRelease:
		w.uplink.close(now)
		uplink.release(now, burst.NoneSurvives)
	case m.Type == floor.FloorTaken:
		s.taken(origin, m, indicator)
	case m.Type == floor.FloorIdle && !burst.SharesFloor(indicator), m.Type == floor.Disconnect:
		w.uplink.close(now)
		w.downlink.close(now)
		uplink.release(now, burst.NoneSurvives)
		downlink.release(now, burst.NoneSurvives)
	}
}

func (s *session) taken(origin Origin, m floor.Message, indicator floor.Indicator) {
	c := s.call
	name, _ := floor.Get[floor.GrantedParty](m)
	ssrc, _ := floor.Get[floor.TalkerSSRC](m)
	s.floor.announce(string(name), uint32(ssrc))
	s.directions[c.server].release(origin.At, burst.SurvivesTaken(uint32(ssrc), indicator))
	if !burst.SharesFloor(indicator) && string(name) != c.Names[c.server.Other()] {
		s.floor.uplink.close(origin.At)
		s.directions[c.server.Other()].release(origin.At, burst.NoneSurvives)
	}
	if c.Kind == Bearer {
		// Members may hear the speech by unicast and its announcement only here.
		for _, member := range c.in.callsOf(c.Group) {
			for _, other := range member.sessions {
				other.floor.announce(string(name), uint32(ssrc))
			}
		}
	}
}

func (w *floorWatch) announce(name string, ssrc uint32) {
	w.downlink.open()
	w.suspect = nil
	w.talkers.Add(name, ssrc)
}

// judgeSpeech reports whether a packet is sent by a participant without the floor.
func (s *session) judgeSpeech(origin Origin) bool {
	w, c := &s.floor, s.call
	if !w.inForce || w.blind || !c.serverKnown {
		return false
	}
	if origin.Sender == c.server {
		s.confirmSuspicion(origin.At)
		if _, anew := w.downlink.offends(origin.At); anew {
			w.suspect = new(origin)
		}
		return false
	}
	offends, anew := w.uplink.offends(origin.At)
	if anew {
		c.breach(origin, Breach{SpeechWithoutFloor, "TS 24.380 §6.2.4", "the participant sends speech while it does not have the floor"})
	}
	return offends
}

func (s *session) confirmSuspicion(now time.Time) {
	if suspect := s.floor.suspect; suspect != nil && now.Sub(suspect.At) > floorGrace {
		s.floor.suspect = nil
		s.call.breach(*suspect, Breach{SpeechWithoutFloor, "TS 24.380 §6.3.4", "the server sends speech while the floor is idle, or its Floor Taken was lost"})
	}
}
