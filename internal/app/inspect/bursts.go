package inspect

import (
	"cmp"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// protectedPause is the silence that ends a burst whose packets cannot be opened.
const protectedPause = 300 * time.Millisecond

func (d *direction) newBurst(ssrc uint32, format payload.Format) Burst {
	d.call.Bursts++
	d.call.in.summary.Bursts++
	return Burst{Number: d.call.Bursts, SSRC: ssrc, Format: format, KeyNumber: -1}
}

func (d *direction) endBurst(t *tally) {
	t.Lost = max(0, int(t.highest-t.lowest+1)-t.Packets-t.Late-t.Discarded)
	t.Talker = cmp.Or(t.Talker, d.presumedTalker())
	d.call.emit(t.first, &t.Burst)
}

func (d *direction) isFromServer() bool {
	return d.call.Kind == Bearer || d.call.serverKnown && d.call.server == d.sender
}

// announcedTalker returns whom Floor Taken has named, or nothing.
func (d *direction) announcedTalker(ssrc uint32) string {
	if !d.isFromServer() {
		return ""
	}
	return d.session.floor.talkers.Name(ssrc)
}

// presumedTalker returns who talks where floor control has not said. In a group
// that may be anyone.
func (d *direction) presumedTalker() string {
	switch {
	case !d.isFromServer():
		return d.call.Names[d.sender]
	case d.call.Group != "":
		return ""
	}
	return cmp.Or(d.call.Peer, d.call.Names[d.sender])
}

// protectedBurst is as much of a burst as its RTP headers tell.
type protectedBurst struct {
	tally
	latest time.Time
}

func (d *direction) addProtected(s *source, a *arrival, marker bool) {
	// BB's marker means nothing (TS 100 392-19-2 §A.2), and AMR's also follows comfort noise.
	if s.protected != nil && (a.At.Sub(s.protected.latest) > protectedPause || marker && s.Format == payload.TETRA) {
		d.endProtected(s)
	}
	if s.protected == nil {
		s.protected = &protectedBurst{tally: tally{Burst: d.newBurst(s.SSRC, s.Format), first: a.Origin, lowest: a.sequence, highest: a.sequence}}
		s.protected.Sync = UnderSRTP
	}
	a.keyNumber = -1
	s.protected.add(a)
	s.protected.latest, s.protected.Duration = a.At, a.At.Sub(s.protected.first.At)
	s.protected.Talker = cmp.Or(s.protected.Talker, d.announcedTalker(s.SSRC))
}

func (d *direction) endProtected(s *source) {
	if s.protected != nil {
		d.endBurst(&s.protected.tally)
		s.protected = nil
	}
}
