package ledger

import (
	"cmp"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// Reception is what a leg has counted by itself, in packets.
type Reception struct {
	// Lost are the gaps in sequence numbers, which have been counted as lost already.
	Received, Lost int64
	// Dropped came, but were not taken. Overflowed are those of them that were never read.
	Dropped, Overflowed int64
}

// account is what our talkers said to one listener.
type account struct {
	// sent left while it was in the call, and due are those of them that nothing excuses.
	sent, due int64
	length    time.Duration
	unheard   []*burst
}

// due returns how many packets of b must have reached p.
func (p *Participant) due(b *burst) int64 {
	joined, left := p.joined, p.left
	if b.talker.joined.After(joined) {
		joined = b.talker.joined
	}
	if b.talker.hasLeft() && b.talker.left.Before(left) {
		left = b.talker.left
	}
	if b.revoked && b.ended.Before(left) {
		left = b.ended
	}
	return b.packetsIn(joined.Add(edge), left.Add(-edge-p.lag))
}

// sent returns how many packets of b were meant for p. In a private call all were.
func (p *Participant) sent(b *burst) int64 {
	switch {
	case b.isOpen() || !p.listensTo(b):
		return 0
	case p.call.Group == "":
		return b.packets
	}
	return b.packetsIn(p.joined, p.left)
}

func (p *Participant) account(f *figures.Figures) (a account) {
	for _, b := range p.call.bursts {
		sent := p.sent(b)
		if sent == 0 {
			continue
		}
		b.checked = true
		a.sent += sent
		a.length += time.Duration(float64(b.ended.Sub(b.began)) * float64(sent) / float64(b.packets))
		if due := p.due(b); due > 0 {
			a.due += due
			f.Counts[figures.BurstsDue]++
			if !p.hasHeard(b) {
				a.unheard = append(a.unheard, b)
			}
		}
	}
	return a
}

// isRepacked reports whether the speech came in clearly fewer packets than it left in, as through a gateway.
func (p *Participant) isRepacked(a account) bool {
	const least = 0.75
	return p.played >= edge && float64(p.packets)*a.length.Seconds() < least*float64(a.sent)*p.played.Seconds()
}

// reconcile adds what p's own counts lack, and takes back the loss that was none.
func (p *Participant) reconcile(f *figures.Figures) {
	if pool := p.call.Pool; pool != nil {
		pool.add(p)
		return
	}
	a := p.account(f)
	missing := a.sent - p.got.Received
	countsCompare := !p.strangers && !p.isRepacked(a)

	var unheard int64
	for _, b := range a.unheard {
		// Speech that came too late to be recognised has come all the same.
		if countsCompare && missing-p.gaps-unheard < (p.sent(b)+1)/2 {
			continue
		}
		unheard += p.sent(b)
		f.Miss(figures.UnheardBurst{Talker: b.talker.name, To: cmp.Or(p.call.Group, p.name), Began: b.began, Packets: b.packets, Listeners: 1})
	}

	if countsCompare && a.sent > 0 && missing >= p.gaps {
		p.got.settle(a.sent, a.due, p.gaps+unheard, f)
		return
	}
	f.Counts[figures.Lost] += max(0, max(p.got.Lost, p.gaps+unheard)-p.got.Overflowed) - p.got.Lost
}

// settle divides the packets that were sent and did not come into lost and cut off.
// Missed is how many are known not to have been received in their time.
func (r Reception) settle(sent, due, missed int64, f *figures.Figures) {
	if r.Received == 0 && due > 0 { // a dead path has no edges
		due = sent
	}
	absent := max(0, sent-r.Received-r.Dropped)
	lost := min(absent, max(0, max(missed, due-r.Received)-r.Dropped))
	f.Counts[figures.CutOff] += absent - lost
	f.Counts[figures.Lost] += lost - r.Lost
}
