package inspect

import (
	"cmp"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// sealedPause is the silence that ends a burst whose packets cannot be opened.
const sealedPause = 300 * time.Millisecond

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

// sealedBurst is as much of a burst as its RTP headers tell.
type sealedBurst struct {
	tally
	latest time.Time
}

func (d *direction) addSealed(s *source, a *arrival, marker bool) {
	// BB's marker means nothing (TS 100 392-19-2 §A.2), and AMR's also follows comfort noise.
	if s.sealed != nil && (a.At.Sub(s.sealed.latest) > sealedPause || marker && s.Format == payload.TETRA) {
		d.endSealed(s)
	}
	if s.sealed == nil {
		s.sealed = &sealedBurst{tally: tally{Burst: d.newBurst(s.SSRC, s.Format), first: a.Origin, lowest: a.sequence, highest: a.sequence}}
		s.sealed.Sync = UnderSRTP
	}
	a.keyNumber = -1
	s.sealed.add(a)
	s.sealed.latest, s.sealed.Duration = a.At, a.At.Sub(s.sealed.first.At)
	s.sealed.Talker = cmp.Or(s.sealed.Talker, d.announcedTalker(s.SSRC))
}

func (d *direction) endSealed(s *source) {
	if s.sealed != nil {
		d.endBurst(&s.sealed.tally)
		s.sealed = nil
	}
}
