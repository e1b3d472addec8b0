package lab

import (
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
)

// showPresence sends a group's members reports, by whose absence they can tell
// that we are gone, and in which a talker sees how its speech has come.
func (c *call) showPresence(now time.Time) {
	if c.kind == mcptt.Private {
		return
	}
	for _, m := range c.present {
		if packet, err := m.reporter.Report(now, rtcpreport.Sender{SSRC: c.ssrc}, m.receptions, false); err == nil {
			m.leg.SendReport(packet)
		}
	}
}

// arrivals is what has come from a member under its latest SSRC.
type arrivals struct {
	ssrc    uint32
	counter jitter.Counter
}

func (m *member) noteArrival(header *rtp.Header) {
	if m.arrivals == nil || m.arrivals.ssrc != header.SSRC {
		m.arrivals = &arrivals{ssrc: header.SSRC}
	}
	m.arrivals.counter.Add(header.SequenceNumber)
}

func (m *member) receptions(yield func(uint32, jitter.Reception) bool) {
	if a := m.arrivals; a != nil {
		yield(a.ssrc, a.counter.Reception())
	}
}
