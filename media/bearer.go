package media

import (
	"errors"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Bearer is a group's subchannel on an MBMS bearer: two multicast addresses,
// which may be equal (TS 24.380 §8.4.3.3).
type Bearer struct {
	Media, Floor netip.AddrPort
	// FloorKey is the MuSiK's. It may be zero only for a call without SRTP.
	FloorKey srtpkey.Master
}

// Listen takes a group call's speech, Floor Taken and Floor Idle from a bearer
// too, in place of any before. Packets that come both ways are played once.
func (s *Stream) Listen(b Bearer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch d := &s.description; {
	case s.state != running:
		return ErrClosed
	case !d.Group || s.control == nil:
		return errors.New("only a group call with floor control can be on a bearer")
	case !d.Keys.IsZero() && (d.Keys.Talker == nil || b.FloorKey.IsZero()):
		return errors.New("a call with SRTP needs a group key and a MuSiK to be on a bearer")
	}
	now := time.Now()
	s.quality.leaveBearer(now)
	err := s.leg.JoinBearer(leg.Bearer(b), s.receiveBroadcastFloor)
	if err == nil {
		s.quality.listening = now
	}
	return err
}

// StopListening leaves the bearer, if the call is on one.
func (s *Stream) StopListening() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.hears() {
		s.quality.leaveBearer(time.Now())
		s.leg.LeaveBearer()
	}
}

// receiveBroadcastFloor takes only what is for everyone (TS 24.380 §10.3.3).
func (s *Stream) receiveBroadcastFloor(now time.Time, packet []byte) {
	s.withControl(func(c *floorControl, _ time.Time) {
		messages, err := floor.ParseMBMS(packet)
		if err != nil {
			s.stats.Malformed++
		}
		for _, message := range messages {
			if (message.Type == floor.FloorTaken || message.Type == floor.FloorIdle) && s.description.Probe.passes(message, false) {
				c.act(now, c.participant.Receive(now, message))
			}
		}
	})
}

// noteBearerLag reports the difference in delay when it is first seen, or has changed.
func (s *Stream) noteBearerLag(now time.Time) {
	const worthTelling = 30 * time.Millisecond
	q := &s.quality
	if !s.description.Group || s.state != running {
		return
	}
	if path := s.pathStats(); path.Merged > 0 && (!q.hasLag || (path.BearerLag-q.lag).Abs() > worthTelling) {
		q.lag, q.hasLag = path.BearerLag, true
		s.notify(BearerMeasured{q.lag})
		s.sendQuality(now)
	}
}
