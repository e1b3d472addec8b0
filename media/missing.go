package media

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
)

const (
	// missingAfter is how long another may hold the floor with no packet. A
	// shorter press need not have had any speech.
	missingAfter = time.Second
	// stragglers of the last talker may come this long after the floor has moved on.
	stragglers = 200 * time.Millisecond
)

// othersTurn is a time in which floor control says that someone else talks.
type othersTurn struct {
	talker string
	since  time.Time // zero outside such a time
	// before is the SSRC of another talker, who was heard just before.
	before      uint32
	heard, told bool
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
		next := othersTurn{talker: n.UserID, since: now, dropped: s.currentStats(now)}
		if n.SSRC != s.quality.talker && n.UserID != turn.talker {
			next.before = s.quality.talker
		}
		*turn = next
	case floor.Idle, floor.Granted, floor.BurstEnded:
		s.endOthersTurn(now)
	}
}

func (t *othersTurn) notePacket(now time.Time, ssrc uint32) {
	t.heard = t.heard || ssrc != t.before || now.Sub(t.since) > stragglers
}

// deadline returns when the turn's speech counts as missing.
func (t *othersTurn) deadline() (time.Time, bool) {
	return t.since.Add(missingAfter), !t.since.IsZero() && !t.heard && !t.told
}

func (s *Stream) checkOthersTurn(now time.Time) {
	turn := &s.othersTurn
	due, waits := turn.deadline()
	switch {
	case !waits:
	case s.description.NoReceive:
		turn.since = now // no speech is to come while we hold
	case !now.Before(due):
		turn.told = true
		s.notify(SpeechMissing{Talker: turn.talker, Cause: whyMissing(turn.dropped, s.currentStats(now))})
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
func whyMissing(before, now Stats) error {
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
	return errors.New("the talker may be silent, or a firewall, NAT or media relay drops the speech; " +
		"a relay that ends SRTP cannot pass what MIKEY has keyed")
}
