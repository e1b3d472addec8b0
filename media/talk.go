package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
)

// The reasons for which [Stream.Talk] fails, besides [ErrClosed].
var (
	// ErrTalking means that another Talk has not returned yet.
	ErrTalking = errors.New("already talking")
	// ErrDenied is wrapped when the floor is refused.
	ErrDenied = errors.New("floor denied")
	// ErrReceiveOnly is the [ErrDenied] for a user who may only listen.
	ErrReceiveOnly = fmt.Errorf("%w: %v", ErrDenied, floor.DenyReceiveOnly)
	// ErrRevoked is wrapped when the floor is taken away.
	ErrRevoked = errors.New("floor revoked")
	// ErrNoFloorServer means that our request was never answered.
	ErrNoFloorServer = errors.New("the floor request got no answer; check the path to the floor control port")
	// ErrOnHold means that the call, which has floor control, takes no speech from us now.
	ErrOnHold = errors.New("the call is on hold, or only for listening")
	// ErrNotEncrypted means that speech was held back because it would have left in clear.
	ErrNotEncrypted = errors.New("end-to-end encryption is required but was not agreed; nothing was sent")
	// ErrNoKey means that the group's key was withdrawn during the call.
	ErrNoKey = leg.ErrNoKey
	// ErrKeySpent means that the SRTP key must be changed before it can protect more speech.
	ErrKeySpent = srtpindex.ErrSpent
	// ErrUnsent is wrapped when our own system has refused most of a burst's packets.
	ErrUnsent = errors.New("this machine did not send the speech")
	// ErrUnconfirmed is wrapped when speech is held back from a host that has taken no part in the call.
	ErrUnconfirmed = errors.New("no speech is sent to a host that is silent, and is not the one that the call came from")
)

// Speech waits for its host's first packet for less time than a floor server waits for speech.
const consentWait, consentPoll = 3 * time.Second, 10 * time.Millisecond

// talkRequest is one call of Talk.
type talkRequest struct {
	speech *Speech
	began  time.Time
	// dropped is what had been counted when the talk began.
	dropped leg.Stats
	// sent and unsent count the stream's packets before the burst.
	sent, unsent int64
	// waitsSince is set while the speech waits for its host to be heard from.
	waitsSince time.Time
	// released says that the user has let go, and the last frames are leaving.
	released bool
	// unasked says that floor control is ignored.
	unasked bool
	done    chan error
}

// Talk asks for the floor, sends speech as one talk burst, and gives the floor
// back. It returns when the speech has ended, or soon after ctx does, which is
// how a user lets go of the button and is no error.
//
// Without floor control it sends at once, and waits out a hold.
func (s *Stream) Talk(ctx context.Context, speech *Speech) error {
	return s.talk(ctx, &talkRequest{speech: speech})
}

func (s *Stream) talk(ctx context.Context, t *talkRequest) error {
	t.done = make(chan error, 1)
	if err := s.beginTalk(t); err != nil {
		return err
	}
	select {
	case err := <-t.done:
		return err
	case <-ctx.Done():
		s.release(t)
		return <-t.done
	}
}

func (s *Stream) beginTalk(t *talkRequest) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.state != running:
		return ErrClosed
	case s.request != nil:
		return ErrTalking
	case s.control != nil && s.description.NoSend:
		return ErrOnHold
	}
	now := time.Now()
	s.request, t.dropped = t, s.pathStats()
	if s.control != nil && !t.unasked {
		s.control.press(now)
	}
	s.advance(now)
	return nil
}

func (s *Stream) release(t *talkRequest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.request != t {
		return
	}
	now := time.Now()
	t.released = true
	if s.talker.Talking() {
		s.talker.Finish()
	} else {
		s.endTalk(now, nil)
	}
	s.advance(now)
}

// speak sends the packets that are due, if we may.
func (s *Stream) speak(now time.Time) {
	if s.request == nil {
		return
	}
	permitted := !s.description.NoSend && (s.control == nil || s.request.unasked || s.control.participant.MaySend())
	if !permitted && !s.talker.Talking() {
		s.request.waitsSince = time.Time{}
		return
	}
	if !permitted {
		s.endTalk(now, fmt.Errorf("%w: the floor server has moved on", ErrRevoked))
		return
	}
	if !s.hasConsent(now) {
		return
	}
	if !s.talker.Talking() {
		if err := s.beginBurst(now); err != nil {
			s.endTalk(now, err)
			return
		}
	}
	for {
		packet, over := s.talker.Next(now)
		if over {
			s.endTalk(now, nil)
		}
		if packet == nil {
			return
		}
		if err := s.sendSpeech(packet); err != nil {
			s.endTalk(now, err)
			return
		}
		if s.control != nil && !s.request.unasked {
			s.control.noteOwnSpeech(now)
		}
	}
}

// hasConsent suspends the talk while it has not, and ends it if that lasts.
func (s *Stream) hasConsent(now time.Time) bool {
	host, unconfirmed := s.leg.Unconfirmed()
	switch {
	case !unconfirmed:
		s.request.waitsSince = time.Time{}
	case s.request.waitsSince.IsZero():
		s.request.waitsSince = now
		s.suspendTalk(now)
	case now.Sub(s.request.waitsSince) >= consentWait:
		s.endTalk(now, fmt.Errorf("%w: %v; turn on symmetric if the peer is behind a NAT, or else trust-addresses", ErrUnconfirmed, host))
	}
	return !unconfirmed
}

func (s *Stream) beginBurst(now time.Time) error {
	d := &s.description
	if d.E2EE == e2ee.Required && !d.Encrypts() {
		return ErrNotEncrypted
	}
	if d.Keys.Talker != nil && d.Keys.Send.IsZero() {
		return ErrNoKey
	}
	// A server may name our SSRC (TS 24.380 §6.2.4.4.2). A group key outlives the
	// program and its history, so there one that it names twice would repeat nonces.
	if s.control != nil && d.Keys.Talker == nil && s.talker.SSRC != s.control.participant.SSRC() {
		s.talker.SSRC = s.control.participant.SSRC()
		s.leg.Resume(s.talker.SSRC)
	}
	if err := s.talker.Begin(now, &s.request.speech.speech, d.talking()); err != nil {
		return err
	}
	s.request.began, s.untilSurvey = now, firstSurvey
	s.request.sent, s.request.unsent = s.sent.Packets, s.leg.UnsentSpeech()
	if mark, err := s.reporter.Mark(now, s.sender(now)); err == nil {
		s.leg.SendRTCP(mark)
	}
	s.notify(TalkStarted{Encrypted: d.Encrypts()})
	return nil
}

// endBurst stops the speech, and returns what cut it short if anything did.
func (s *Stream) endBurst(t *talkRequest, cause error) error {
	if !s.talker.Talking() {
		return cause
	}
	sent := s.talker.End()
	cause = cmp.Or(cause, sent.Err, s.checkSent(t))
	s.stats.BurstsSent++
	s.stats.FramesSent += int64(sent.Frames)
	s.notify(TalkEnded{Frames: sent.Frames, Duration: sent.Duration, Err: cause})
	return cause
}

// checkSent lets pass the few packets that a busy system may refuse, which [Stats] counts.
func (s *Stream) checkSent(t *talkRequest) error {
	packets, unsent := s.sent.Packets-t.sent, s.leg.UnsentSpeech()-t.unsent
	if packets == 0 || 2*unsent < packets {
		return nil
	}
	return fmt.Errorf("%w: %d of %d packets were refused; check its route and firewall toward %v",
		ErrUnsent, min(unsent, packets), packets, s.description.Remote.RTP)
}

// whyUnanswered does not blame the path if packets have come by it.
func (s *Stream) whyUnanswered() error {
	if s.request == nil {
		return ErrNoFloorServer
	}
	switch dropped := s.pathStats().Since(s.request.dropped); {
	case dropped.Unauthentic > 0:
		return unanswered("SRTCP refused what came; the two ends have different floor control keys")
	case dropped.Foreign > 0:
		return unanswered("what came was from another address than the SDP names; turn on symmetric if the peer is behind a NAT")
	case dropped.Replayed > 0:
		return unanswered("SRTCP refused what came as seen before; the server may restart its index under a key that outlives the call")
	}
	return ErrNoFloorServer
}

// unanswered is an [ErrNoFloorServer] whose likely cause is known.
type unanswered string

func (u unanswered) Error() string {
	return "the floor request got no answer that could be taken: " + string(u)
}
func (unanswered) Is(target error) bool { return target == ErrNoFloorServer }

// endTalk makes Talk return, and gives up the floor or the request for it.
func (s *Stream) endTalk(now time.Time, cause error) {
	t := s.request
	if t == nil {
		return
	}
	s.request = nil
	t.done <- s.endBurst(t, cause)
	if s.control != nil {
		s.control.release(now)
	}
}

// suspendTalk ends the burst for a change of the call. The speech goes on when it may.
func (s *Stream) suspendTalk(now time.Time) {
	switch {
	case s.request == nil:
	case s.request.released:
		s.endTalk(now, nil)
	case s.control != nil && s.description.NoSend:
		s.endTalk(now, ErrOnHold)
	default:
		if err := s.endBurst(s.request, nil); err != nil {
			s.endTalk(now, err)
		}
	}
}
