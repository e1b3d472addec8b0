package inspect

import (
	"cmp"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// sealedPause is the silence that ends a burst whose packets cannot be opened.
const sealedPause = 300 * time.Millisecond

func (p *path) newBurst(ssrc uint32, format payload.Format) Burst {
	p.call.Bursts++
	p.call.in.summary.Bursts++
	return Burst{Number: p.call.Bursts, SSRC: ssrc, Format: format, KeyNumber: -1}
}

func (p *path) endBurst(t *tally) {
	t.Lost = max(0, int(t.highest-t.lowest+1)-t.Packets-t.Late-t.Discarded)
	t.Talker = cmp.Or(t.Talker, p.presumedTalker())
	p.call.emit(t.first, &t.Burst)
}

func (p *path) isFromServer() bool {
	return p.call.Kind == Bearer || p.call.serverKnown && p.call.server == p.sender
}

// announcedTalker returns whom Floor Taken has named, or nothing.
func (p *path) announcedTalker(ssrc uint32) string {
	if !p.isFromServer() {
		return ""
	}
	return p.session.floor.talkers.Name(ssrc)
}

// presumedTalker returns who talks where floor control has not said. In a group
// that may be anyone.
func (p *path) presumedTalker() string {
	switch {
	case !p.isFromServer():
		return p.call.Names[p.sender]
	case p.call.Group != "":
		return ""
	}
	return cmp.Or(p.call.Peer, p.call.Names[p.sender])
}

// sealedBurst is as much of a burst as its RTP headers tell.
type sealedBurst struct {
	tally
	latest time.Time
}

func (p *path) addSealed(s *source, a *arrival, marker bool) {
	// BB's marker means nothing (TS 100 392-19-2 §A.2), and AMR's also follows comfort noise.
	if s.sealed != nil && (a.At.Sub(s.sealed.latest) > sealedPause || marker && s.Format == payload.TETRA) {
		p.endSealed(s)
	}
	if s.sealed == nil {
		s.sealed = &sealedBurst{tally: tally{Burst: p.newBurst(s.SSRC, s.Format), first: a.Origin, lowest: a.sequence, highest: a.sequence}}
		s.sealed.Sync = UnderSRTP
	}
	a.keyNumber = -1
	s.sealed.add(a)
	s.sealed.latest, s.sealed.Duration = a.At, a.At.Sub(s.sealed.first.At)
	s.sealed.Talker = cmp.Or(s.sealed.Talker, p.announcedTalker(s.SSRC))
}

func (p *path) endSealed(s *source) {
	if s.sealed != nil {
		p.endBurst(&s.sealed.tally)
		s.sealed = nil
	}
}
