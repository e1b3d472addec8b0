package media

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// The members of our own floor server.
const us, peer floor.MemberID = 0, 1

// floorControl joins the floor machines to a stream and its socket. As the focus we
// take part like the peer, but our messages do not leave the process.
type floorControl struct {
	stream      *Stream
	config      Floor
	participant *floor.Participant
	server      *floor.Server // nil unless we are the focus
	talkers     talkers
	buffer      []byte
}

func newFloorControl(s *Stream, config Floor) (c *floorControl, err error) {
	config.Participant.SSRC = cmp.Or(config.Participant.SSRC, s.talker.SSRC)
	c = &floorControl{stream: s, config: config}
	if c.participant, err = floor.NewParticipant(config.Participant); err != nil || config.Focus == nil {
		return c, err
	}
	server := config.Focus.Server
	server.SSRC = cmp.Or(server.SSRC, randomSSRC())
	c.server, err = floor.NewServer(server)
	return c, err
}

func (c *floorControl) start(now time.Time) error {
	if c.server == nil {
		c.act(now, c.participant.Start(now, c.config.Setup))
		return nil
	}
	own := c.config.Participant
	out, err := c.server.Join(now, us, floor.MemberConfig{UserID: own.UserID, SSRC: own.SSRC, MaxPriority: own.Priority, Queueing: own.Queueing})
	if err != nil {
		return err
	}
	c.serve(now, out)
	if out, err = c.server.Join(now, peer, c.config.Focus.Peer); err != nil {
		return err
	}
	c.serve(now, out)
	c.act(now, c.participant.Start(now, floor.SetupListening))
	return nil
}

func (c *floorControl) press(now time.Time)   { c.act(now, c.participant.Press(now)) }
func (c *floorControl) release(now time.Time) { c.act(now, c.participant.Release(now)) }

func (c *floorControl) tick(now time.Time) {
	c.act(now, c.participant.Tick(now))
	if c.server != nil {
		c.serve(now, c.server.Tick(now))
	}
}

func (c *floorControl) deadlines(each func(time.Time, bool)) {
	each(c.participant.Deadline())
	if c.server != nil {
		each(c.server.Deadline())
	}
}

func (c *floorControl) receive(now time.Time, datagram []byte) {
	messages, err := floor.Parse(datagram)
	if err != nil {
		c.stream.stats.Malformed++
	}
	for _, message := range messages {
		switch {
		case c.stream.path != (ownPath{}) && isSessionControl(message): // which the session has taken
		case !c.stream.description.Probe.passes(message, false):
		case c.server != nil:
			c.serve(now, c.server.Receive(now, peer, message))
		default:
			c.act(now, c.participant.Receive(now, message))
		}
	}
}

// admits reports whether a packet of the peer's is to be played.
func (c *floorControl) admits(now time.Time, ssrc uint32) bool {
	if c.server != nil {
		route, out := c.server.Media(now, peer)
		relayed := route.Relay()
		c.serve(now, out)
		if !relayed {
			return false
		}
	}
	play, out := c.participant.Media(now, ssrc)
	c.act(now, out)
	return play
}

// noteOwnSpeech keeps our own server from taking us for silent.
func (c *floorControl) noteOwnSpeech(now time.Time) {
	if c.server != nil {
		_, out := c.server.Media(now, us)
		c.serve(now, out)
	}
}

// act does what the participant asks. Its news comes before what its messages bring about.
func (c *floorControl) act(now time.Time, out floor.Output) {
	for _, notice := range out.Notices {
		c.notice(now, notice)
	}
	for _, message := range out.Send {
		if c.server != nil {
			c.serve(now, c.server.Receive(now, us, message))
		} else {
			c.send(message)
		}
	}
}

// serve does what the server asks. The peer's messages leave first, or those
// that our own answers bring about would overtake them.
func (c *floorControl) serve(now time.Time, out floor.ServerOutput) {
	for _, envelope := range out.Send {
		if envelope.To == peer {
			c.send(envelope.Message)
		}
	}
	for _, envelope := range out.Send {
		if envelope.To == us {
			c.act(now, c.participant.Receive(now, envelope.Message))
		}
	}
}

func (c *floorControl) send(message floor.Message) {
	var err error
	if c.buffer, err = message.AppendBinary(c.buffer[:0]); err == nil && c.stream.state == running && c.stream.description.Probe.passes(message, true) {
		c.stream.leg.SendFloor(c.buffer)
	}
}

func (c *floorControl) notice(now time.Time, notice floor.Notice) {
	s := c.stream
	s.notify(FloorChanged{notice})
	s.quality.noteFloor(notice, s.description.Group)
	s.followFloor(now, notice)
	switch n := notice.(type) {
	case floor.Granted:
		if s.stats.Access.Grants == 0 && s.description.Caller {
			s.stats.EndToEndAccess = s.description.SetUp + n.AccessTime
		}
		s.stats.Access.add(n.AccessTime)
		s.listener.Release(now, burst.SurvivesGranted(n.Indicator))
	case floor.Taken:
		c.talkers.announce(n.UserID, n.SSRC)
		s.listener.Release(now, burst.SurvivesTaken(n.SSRC, n.Indicator))
	case floor.Idle:
		s.listener.Release(now, burst.NoneSurvives)
	case floor.BurstEnded:
		s.listener.Release(now, func(ssrc uint32) bool { return ssrc != n.SSRC })
	case floor.Denied:
		if n.Cause == floor.DenyReceiveOnly {
			s.endTalk(now, ErrReceiveOnly)
		} else {
			s.endTalk(now, fmt.Errorf("%w: %v", ErrDenied, n.Cause))
		}
	case floor.Revoked:
		// One for the last packets of a burst that is over must not end the next talk.
		if s.talker.Talking() || n.Cause != floor.RevokeNoPermission {
			s.endTalk(now, fmt.Errorf("%w: %v", ErrRevoked, n.Cause))
		}
	case floor.TimedOut:
		if n.Unanswered != floor.FloorRelease {
			s.endTalk(now, s.whyUnanswered())
		}
	}
}

// FloorState returns our state as a floor participant, and false without floor control.
func (s *Stream) FloorState() (floor.State, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.control == nil {
		return floor.StartStop, false
	}
	return s.control.participant.State(), true
}

// RequestPosition asks where our queued request stands. A [floor.Queued] tells.
func (s *Stream) RequestPosition() {
	s.withControl(func(c *floorControl, now time.Time) { c.act(now, c.participant.RequestPosition(now)) })
}

// SetUrgency marks our floor messages as those of an emergency, an imminent
// peril or a normal call. As the focus, we let the side that raised it pre-empt the other.
func (s *Stream) SetUrgency(urgency floor.Indicator, ours bool) {
	s.withControl(func(c *floorControl, now time.Time) {
		kind := cmp.Or(c.config.Participant.Indicator&floor.Broadcast|urgency, floor.Normal)
		c.participant.SetIndicator(kind)
		if c.server == nil {
			return
		}
		c.server.SetIndicator(kind)
		var own, peers floor.Indicator
		if ours {
			own = urgency
		} else {
			peers = urgency
		}
		c.serve(now, c.server.SetPriority(now, us, c.config.Participant.Priority, own))
		c.serve(now, c.server.SetPriority(now, peer, c.config.Focus.Peer.MaxPriority, peers))
	})
}

func (s *Stream) withControl(f func(*floorControl, time.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.control != nil && s.state == running {
		now := time.Now()
		f(s.control, now)
		s.advance(now)
	}
}
