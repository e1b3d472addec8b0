package rtcpreport

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/pion/rtcp"
)

// ErrBroken is wrapped by the reason for which a circuit breaker stops speech.
var ErrBroken = errors.New("sending stopped (RFC 8083)")

const (
	// Loss counts as sustained when this many reports in a row show this share.
	sustainedReports = 3
	sustainedLoss    = 0.10

	mediaTimeoutReports = 5            // RFC 8083 §4.2
	reportTimeout       = 3 * Interval // §4.1
	overFairRate        = 10           // §4.3

	// fewPackets may all be on their way when a report is written, so a report
	// that shows none of them says nothing about the path.
	fewPackets = 20
	// longestRoundTrip is how long speech and the report on it may be under way.
	longestRoundTrip = time.Second
)

// Verdict is what a report says about the path from us to the peer.
type Verdict struct {
	// Loss is set, from 0 to 1, by the report that shows it to be sustained.
	Loss float64
	// Unreceived is set by the first of the reports that show no speech to have arrived.
	Unreceived bool
	// Stop says why sending must cease, or is nil.
	Stop error
}

// breaker is armed by the first report that mentions us. A peer that sends no
// reports, as SIPp does not, would otherwise cut off every long burst.
type breaker struct {
	armed bool
	// listens says that the peer sends receiver reports, which are due also when they say nothing of us.
	listens bool
	arrived time.Time
	sent    int64 // packets, when the last report came
	highest uint32
	stalled int // reports in a row with no new packet
	lossy   int // reports in a row with heavy loss
	tooFast int // reports in a row that put us far above TCP's rate
	// shown counts the packets that reports have accounted for, and unshownSince is when the others began.
	shown        int64
	unshownSince time.Time
	// toldUnreceived lasts until a report shows speech again.
	toldUnreceived bool
}

// showsNothing reports, once, that a report lacks the speech that it should
// show. A block on another SSRC will do, since a relay may have changed ours.
func (b *breaker) showsNothing(now time.Time, block *rtcp.ReceptionReport, blocks int, us Sender) bool {
	showsSpeech := blocks > 0 && (block == nil || !b.armed || block.LastSequenceNumber != b.highest)
	// After our burst, its end may have been told by a report that was lost.
	if showsSpeech || b.shown > 0 && !us.Talking {
		b.toldUnreceived = b.toldUnreceived && !showsSpeech
		b.shown, b.unshownSince = us.Packets, time.Time{}
		if us.Talking {
			b.unshownSince = now
		}
		return false
	}
	mayHaveCrossed := us.Packets-b.shown <= fewPackets || now.Sub(b.unshownSince) <= longestRoundTrip
	tells := !b.toldUnreceived && !mayHaveCrossed
	b.toldUnreceived = b.toldUnreceived || tells
	return tells
}

func (b *breaker) beginBurst(now time.Time) {
	if b.unshownSince.IsZero() {
		b.unshownSince = now
	}
}

func (b *breaker) judge(now time.Time, block *rtcp.ReceptionReport, sent int64, roundTrip time.Duration) Verdict {
	packets, elapsed := sent-b.sent, now.Sub(b.arrived)
	b.sent, b.arrived = sent, now
	if block == nil || b.armed && block.LastSequenceNumber == b.highest {
		if b.armed && packets > fewPackets {
			b.stalled++
		}
		if b.stalled < mediaTimeoutReports {
			return Verdict{}
		}
		b.stalled = 0
		return Verdict{Stop: fmt.Errorf("%w: the peer's last %d reports show none of our speech; "+
			"check firewalls and NAT on the way there", ErrBroken, mediaTimeoutReports)}
	}
	b.armed, b.highest, b.stalled = true, block.LastSequenceNumber, 0

	loss := float64(block.FractionLost) / 256
	// TCP would send one packet in roundTrip·√(2·loss/3) (§4.3).
	timesFairRate := float64(packets) / elapsed.Seconds() * roundTrip.Seconds() * math.Sqrt(2*loss/3)
	b.tooFast = countRun(b.tooFast, timesFairRate > overFairRate)
	b.lossy = countRun(b.lossy, loss >= sustainedLoss)

	var verdict Verdict
	if b.lossy == sustainedReports {
		verdict.Loss = loss
	}
	if b.tooFast >= sustainedReports {
		b.tooFast = 0
		verdict.Stop = fmt.Errorf("%w: the path is congested, with %.0f%% loss and a round trip of %v",
			ErrBroken, 100*loss, roundTrip.Round(time.Millisecond))
	}
	return verdict
}

func countRun(run int, goesOn bool) int {
	if goesOn {
		return run + 1
	}
	return 0
}

// CheckSilence returns why a burst that began at the given time must stop, if
// the peer's reports have ceased during it.
func (r *Reporter) CheckSilence(now, began time.Time) error {
	if !r.breaker.armed && !r.breaker.listens || now.Sub(r.breaker.arrived) < reportTimeout || now.Sub(began) < reportTimeout {
		return nil
	}
	return fmt.Errorf("%w: no RTCP report from the peer for %v; it or the path may be down", ErrBroken, reportTimeout)
}
