package lab

import (
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
)

// showPresence sends a group's participants reports, by whose absence they can tell
// that we are gone, and in which a talker sees how its speech has come.
func (c *call) showPresence(now time.Time) {
	if c.kind == mcptt.Private {
		return
	}
	for _, p := range c.present {
		if packet, err := p.reporter.Report(now, rtcpreport.Sender{SSRC: c.ssrc}, p.receptions, false); err == nil {
			p.leg.SendReport(packet)
		}
	}
}

// arrivals is what has come from a participant under its latest SSRC.
type arrivals struct {
	ssrc    uint32
	counter jitter.Counter
}

func (p *participant) noteArrival(header *rtp.Header) {
	if p.arrivals == nil || p.arrivals.ssrc != header.SSRC {
		p.arrivals = &arrivals{ssrc: header.SSRC}
	}
	p.arrivals.counter.Add(header.SequenceNumber)
}

func (p *participant) receptions(yield func(uint32, jitter.Reception) bool) {
	if a := p.arrivals; a != nil {
		yield(a.ssrc, a.counter.Reception())
	}
}
