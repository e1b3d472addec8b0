package ledger

import "github.com/tetraphone/tetraphone/internal/app/load/figures"

// Pool reconciles private calls whose legs may have been paired wrongly. It goes by
// their sums, and so finds what was lost, but not from which burst.
type Pool struct {
	sent, due int64
	got       Reception
}

func (o *Pool) add(p *Participant) {
	for _, b := range p.call.bursts {
		if b.talker == p {
			b.checked, o.sent, o.due = true, o.sent+b.packets, o.due+p.due(b)
		}
	}
	o.got.Received, o.got.Lost, o.got.Dropped = o.got.Received+p.got.Received, o.got.Lost+p.got.Lost, o.got.Dropped+p.got.Dropped
}

// Settle adds the outcome to f, once every leg of the pool's calls has left.
func (o *Pool) Settle(f *figures.Figures) { o.got.settle(o.sent, o.due, o.got.Lost, f) }
