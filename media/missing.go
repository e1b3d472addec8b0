package media

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

const (
	// missingAfter is how long another may hold the floor with no packet. A
	// shorter press need not have had any speech.
	missingAfter = time.Second
	// stoppedAfter is how long speech that has begun may pause. It leaves time
	// for a Floor Idle that was lost to be repeated.
	stoppedAfter = 2 * time.Second
)

// othersTurn is a time in which floor control says that someone else talks.
type othersTurn struct {
	talker string
	since  time.Time // zero outside such a time
	// before is the SSRC of another talker, who was heard just before.
	before      uint32
	heard, told bool
	// quietSince is the latest of its start, its last packet and our hold.
	quietSince time.Time
	// dropped is what had been counted when the turn began.
	dropped Stats
}

// followFloor begins and ends the turns of others.
func (s *Stream) followFloor(now time.Time, notice floor.Notice) {
	turn := &s.othersTurn
	switch n := notice.(type) {
	case floor.Taken:
		isKnown := !turn.since.IsZero() && (n.UserID == turn.talker || turn.talker == "" && turn.heard)
		if isKnown || !turn.since.IsZero() && n.Indicator.Has(floor.DualFloor) {
			return
		}
		s.endOthersTurn(now)
		next := othersTurn{talker: n.UserID, since: now, quietSince: now, dropped: s.currentStats(now)}
		if n.SSRC != s.quality.talker && n.UserID != turn.talker {
			next.before = s.quality.talker
		}
		*turn = next
	case floor.Idle, floor.Granted, floor.BurstEnded:
		s.endOthersTurn(now)
	}
}

func (t *othersTurn) notePacket(now time.Time, ssrc uint32) {
	if ssrc != t.before || now.Sub(t.since) > burst.StragglerWait {
		t.heard, t.quietSince = true, now
	}
}

// deadline returns when the turn's speech counts as missing.
func (t *othersTurn) deadline() (time.Time, bool) {
	wait := missingAfter
	if t.heard {
		wait = stoppedAfter
	}
	return t.quietSince.Add(wait), !t.since.IsZero() && !t.told
}

func (s *Stream) checkOthersTurn(now time.Time) {
	turn := &s.othersTurn
	due, waits := turn.deadline()
	switch {
	case !waits:
	case s.description.NoReceive:
		turn.quietSince = now // no speech is to come while we hold
	case !now.Before(due):
		turn.told = true
		s.notify(SpeechMissing{Talker: turn.talker, Stopped: turn.heard, Cause: s.whyMissing(turn.dropped, s.currentStats(now))})
	}
}

func (s *Stream) endOthersTurn(now time.Time) {
	s.checkOthersTurn(now)
	turn := &s.othersTurn
	if !turn.since.IsZero() && turn.told && !turn.heard {
		s.stats.BurstsMissing++
	}
	turn.since = time.Time{}
}

// whyMissing names only the causes that the counts of dropped packets leave open.
func (s *Stream) whyMissing(before, now Stats) error {
	// Reports and floor messages are counted too, but they are few.
	const several = 5
	switch {
	case now.Foreign-before.Foreign >= several:
		return errors.New("packets come from another address than the SDP names; turn on symmetric if the peer is behind a NAT")
	case now.Unauthentic-before.Unauthentic >= several:
		return errors.New("SRTP refuses the packets that come; the talker has another key, or something on the way changes them")
	case now.Duplicates-before.Duplicates >= several:
		return errors.New("the packets that come have been heard before, in this call or another")
	case now.WithoutFloor-before.WithoutFloor >= several:
		return errors.New("the packets that come are from another SSRC than floor control names, and are not played")
	case now.Malformed-before.Malformed >= several:
		return errors.New("the packets that come are not of the agreed format or payload type")
	}
	const onThePath = "the talker may be silent, or a firewall, NAT or media relay drops the speech"
	if keys := s.description.Keys; len(keys.Send.MKI) > 0 && now.Received == 0 {
		return errors.New(onThePath + "; a relay that ends SRTP cannot pass what MIKEY has keyed")
	}
	return errors.New(onThePath)
}

// noteOtherFormat speaks up once if a second's packets in a row are of a type
// that was not agreed, and are too long for key presses or comfort noise.
func (s *Stream) noteOtherFormat(payloadType uint8, size int) {
	const aSecond, shortestSpeech = 50, 12
	s.stats.OtherFormat++
	if size < shortestSpeech {
		return
	}
	s.otherFormatRun++
	if s.otherFormatRun == aSecond {
		s.notify(SpeechInOtherFormat{payloadType})
	}
}
