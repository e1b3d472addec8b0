package relay

import (
	"fmt"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
)

// sendReports sends a group's participants reports, by whose absence they can tell
// that we are gone, and in which a talker sees how its speech has come.
func (c *Call) sendReports(now time.Time) {
	if c.isPrivate() {
		return
	}
	for _, p := range c.present {
		if packet, err := p.reporter.Report(now, rtcpreport.Sender{SSRC: c.config.Floor.SSRC}, p.receptions, false); err == nil {
			p.client.Leg.SendReport(packet)
		}
	}
}

// arrivals is what has come from a participant under its latest SSRC.
type arrivals struct {
	ssrc    uint32
	counter jitter.Counter
}

func (p *Participant) noteArrival(header *rtp.Header) {
	if p.arrivals == nil || p.arrivals.ssrc != header.SSRC {
		p.arrivals = &arrivals{ssrc: header.SSRC}
	}
	p.arrivals.counter.Add(header.SequenceNumber)
}

func (p *Participant) receptions(yield func(uint32, jitter.Reception) bool) {
	if a := p.arrivals; a != nil {
		yield(a.ssrc, a.counter.Reception())
	}
}

// RTCP keeps what a participant says of quality. Other reports pass between
// the ends of a private call, and in a group only the talker's time marks do.
func (p *Participant) RTCP(_ time.Time, packet []byte, hopByHop bool) {
	c := p.call
	c.mu.Lock()
	defer c.mu.Unlock()
	if !p.isPresent {
		return
	}
	if hopByHop || !c.config.Opaque {
		if quality, ok := rtcpreport.ParseQuality(packet); ok {
			p.quality = &quality
			c.noteLag(quality.BearerLag)
			return
		}
	}
	if passes := c.isPrivate() || rtcpreport.MayBeMark(packet) && c.floor.HasFloor(p.id); hopByHop || !passes {
		return
	}
	for _, other := range c.present {
		// Transcoding gives the speech other timestamps.
		if other != p && !iwf.Transcodes(p.stream.Send, other.stream.Send) {
			other.client.Leg.SendRTCP(packet)
		}
	}
}

func describeQuality(q *rtcpreport.Quality) string {
	parts := []string{fmt.Sprintf("loss %.1f%%, late %.1f%%, %d frames concealed, jitter %v", 100*q.Loss, 100*q.Discard, q.Concealed, q.Jitter)}
	for _, figure := range []struct {
		name  string
		value time.Duration
	}{
		{"access", q.Access},
		{"end-to-end access", q.EndToEndAccess},
		{"mouth to ear", q.MouthToEar},
		{"late entry", q.LateEntry},
		{"on the bearer", q.OnBearer},
		{"bearer lag", q.BearerLag},
	} {
		if figure.value != 0 {
			parts = append(parts, fmt.Sprint(figure.name, " ", figure.value))
		}
	}
	return strings.Join(parts, ", ")
}
