package ledger

import (
	"slices"
	"time"
)

// Heard is a burst as it came to a listener.
type Heard struct {
	// Talker is empty unless floor control gave a name.
	Talker string
	Began  time.Time
	Played time.Duration
	// Lost counts the gaps between its first and last packet.
	Received, Lost int64
}

// hearing is what has come to a participant.
type hearing struct {
	// heard has a mark for each burst of the call, from the one numbered first.
	heard []bool
	first int
	// lag is the least time that a burst took to come.
	lag time.Duration
	// strangers says that somebody who is not ours has talked.
	strangers bool
	// played, packets and gaps sum up the heard bursts.
	played        time.Duration
	packets, gaps int64

	got Reception
}

// Hear notes a burst that p has heard. Where it could be any of several of ours, all count as heard.
func (p *Participant) Hear(h Heard) {
	p.played, p.packets, p.gaps = p.played+h.Played, p.packets+h.Received+h.Lost, p.gaps+h.Lost
	isOurs := slices.ContainsFunc(p.call.bursts, func(b *burst) bool { return b.talker.name == h.Talker })
	from, to := h.Began.Add(-edge-longestLag), h.Began.Add(h.Played)
	if h.Talker != "" && !isOurs {
		// Either a stranger's, or the server has a name of its own for our user.
		middle := h.Began.Add(h.Played / 2)
		from, to = middle.Add(-edge), middle
	}
	var source *burst
	for _, b := range p.call.bursts {
		if !p.listensTo(b) || isOurs && b.talker.name != h.Talker || b.began.After(to) || !b.isOpen() && b.ended.Before(from) {
			continue
		}
		p.mark(b)
		if source == nil || !b.began.After(h.Began) {
			source = b
		}
	}
	switch {
	case source == nil:
		p.strangers = p.strangers || h.Talker != "" && !isOurs
	case !source.began.Before(p.joined):
		p.lag = min(p.lag, max(0, h.Began.Sub(source.began)))
	}
}

// listensTo leaves out what a user says on any of its legs in a group.
func (p *Participant) listensTo(b *burst) bool {
	return b.talker != p && (p.call.Group == "" || b.talker.name != p.name)
}

func (h *hearing) mark(b *burst) {
	i := b.number - h.first
	h.heard = append(h.heard, make([]bool, max(0, i+1-len(h.heard)))...)
	h.heard[i] = true
}

func (h *hearing) hasHeard(b *burst) bool {
	i := b.number - h.first
	return i < len(h.heard) && h.heard[i]
}
