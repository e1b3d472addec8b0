// Package rtcpreport writes and reads the RTCP reports of one stream (RFC 3550
// §6.4), and judges from them whether sending must stop (RFC 8083).
//
// It does no I/O and reads no clock. Values are not safe for concurrent use.
package rtcpreport

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
)

// Interval is the mean time between reports (RFC 3550 §6.2).
const Interval = 5 * time.Second

// Sender is what has been sent, for a sender report.
type Sender struct {
	SSRC            uint32
	Timestamp       uint32 // that stands for the report's time
	Packets, Octets int64
	Talking         bool
	// InGroup says that a server may pass on the reports of other participants.
	InGroup bool
}

// Remote is the peer's view of what we send.
type Remote struct {
	Reports   int64
	Lost      int64
	RoundTrip time.Duration // zero until known
}

// heard is what a report on one talker builds on.
type heard struct {
	reported     jitter.Reception
	senderReport uint32 // the middle bits of its NTP time
	arrived      time.Time
}

// Reporter keeps what one report owes to those before it.
type Reporter struct {
	cname        string
	random       *rand.Rand
	due          time.Time
	sentAtReport [2]int64 // packets, at the last two reports
	talkers      map[uint32]heard
	remote       Remote
	breaker      breaker
	clocks       [4]clock // the latest first
}

// New returns a Reporter whose first report is due in about a third of an interval.
func New(now time.Time, cname string, random *rand.Rand) *Reporter {
	r := &Reporter{cname: cname, random: random}
	r.due = now.Add(r.randomised(Interval / 3))
	return r
}

// Greeting returns an empty report, which in unicast may leave at once (§6.2).
func (r *Reporter) Greeting(ssrc uint32) ([]byte, error) {
	return rtcp.Marshal([]rtcp.Packet{&rtcp.ReceiverReport{SSRC: ssrc}, rtcp.NewCNAMESourceDescription(ssrc, r.cname)})
}

// randomised keeps streams that began together from reporting together (§6.3.1).
func (r *Reporter) randomised(d time.Duration) time.Duration {
	return d/2 + time.Duration(r.random.Int64N(int64(d)))
}

// Deadline returns when the next report is due.
func (r *Reporter) Deadline() time.Time { return r.due }

// Report returns the next compound packet, with a BYE if we are leaving.
func (r *Reporter) Report(now time.Time, us Sender, talkers iter.Seq2[uint32, jitter.Reception], leaving bool) ([]byte, error) {
	blocks := r.blocks(now, talkers)
	packets := []rtcp.Packet{&rtcp.ReceiverReport{SSRC: us.SSRC, Reports: blocks}, rtcp.NewCNAMESourceDescription(us.SSRC, r.cname)}
	if us.Packets > r.sentAtReport[0] {
		packets[0] = &rtcp.SenderReport{
			SSRC: us.SSRC, NTPTime: ntpTime(now), RTPTime: us.Timestamp,
			PacketCount: uint32(us.Packets), OctetCount: uint32(us.Octets), Reports: blocks,
		}
	}
	if leaving {
		packets = append(packets, &rtcp.Goodbye{Sources: []uint32{us.SSRC}})
	}
	r.sentAtReport = [2]int64{r.sentAtReport[1], us.Packets}
	r.due = now.Add(r.randomised(Interval))
	return rtcp.Marshal(packets)
}

// blocks describes each talker that was heard since the last report.
func (r *Reporter) blocks(now time.Time, talkers iter.Seq2[uint32, jitter.Reception]) []rtcp.ReceptionReport {
	const maxTotalLost = 1<<23 - 1
	var blocks []rtcp.ReceptionReport
	current := map[uint32]heard{}
	for ssrc, reception := range talkers {
		before := r.talkers[ssrc]
		current[ssrc] = heard{reception, before.senderReport, before.arrived}
		received, lost := reception.Received-before.reported.Received, max(0, reception.Lost-before.reported.Lost)
		if received <= 0 {
			continue
		}
		block := rtcp.ReceptionReport{
			SSRC: ssrc, FractionLost: uint8(lost << 8 / (lost + received)), TotalLost: uint32(min(reception.Lost, maxTotalLost)),
			LastSequenceNumber: reception.Highest, Jitter: reception.ReportedJitter,
		}
		if !before.arrived.IsZero() {
			block.LastSenderReport, block.Delay = before.senderReport, uint32(now.Sub(before.arrived)/shortNTPUnit)
		}
		blocks = append(blocks, block)
	}
	r.talkers = current
	return blocks
}

// Receive reads a compound packet and judges the path by what it says of us.
func (r *Reporter) Receive(now time.Time, data []byte, us Sender) (Verdict, error) {
	packets, err := rtcp.Unmarshal(data)
	if err != nil {
		return Verdict{}, err
	}
	var verdict Verdict
	// A packet that only tells of quality leaves out the blocks, and so says nothing of the path.
	if _, tellsQuality := qualityIn(packets); tellsQuality {
		if report, ok := packets[0].(*rtcp.ReceiverReport); ok && len(report.Reports) == 0 {
			return verdict, nil
		}
	}
	blocks, isReport := r.read(now, packets)
	if !isReport {
		return verdict, nil
	}
	r.remote.Reports++
	block := r.blockOn(now, us.SSRC, blocks)
	// A talker who has heard nobody may have joined after our speech, and says nothing of our path.
	_, isTalkers := packets[0].(*rtcp.SenderReport)
	isOthers := us.InGroup && isTalkers && len(blocks) == 0
	unreceived := !isOthers && r.breaker.showsNothing(now, block, len(blocks), us)
	verdict = r.breaker.judge(now, block, us.Packets, r.remote.RoundTrip)
	verdict.Unreceived = unreceived
	return verdict, nil
}

// read returns all the blocks of a compound packet, which may be spread over
// several reports (RFC 3550 §6.4.2). A talker's time mark is no report.
func (r *Reporter) read(now time.Time, packets []rtcp.Packet) (blocks []rtcp.ReceptionReport, isReport bool) {
	for _, packet := range packets {
		switch p := packet.(type) {
		case *rtcp.SenderReport:
			if talker, known := r.talkers[p.SSRC]; known {
				r.talkers[p.SSRC] = heard{talker.reported, shortNTP(p.NTPTime), now}
			}
			r.noteClock(p)
			blocks = append(blocks, p.Reports...)
			isReport = isReport || len(p.Reports) > 0 || len(packets) != 2 || !isMark(packets[1])
		case *rtcp.ReceiverReport:
			blocks, isReport, r.breaker.listens = append(blocks, p.Reports...), true, true
		}
	}
	return blocks, isReport
}

// blockOn finds and notes the block about ssrc, or returns nil.
func (r *Reporter) blockOn(now time.Time, ssrc uint32, blocks []rtcp.ReceptionReport) *rtcp.ReceptionReport {
	for i, block := range blocks {
		if block.SSRC != ssrc {
			continue
		}
		r.remote.Lost = max(0, int64(int32(block.TotalLost<<8)>>8)) // 24 bits, signed
		if trip := int32(shortNTP(ntpTime(now)) - block.LastSenderReport - block.Delay); block.LastSenderReport != 0 && trip >= 0 {
			r.remote.RoundTrip = time.Duration(trip) * shortNTPUnit
		}
		return &blocks[i]
	}
	return nil
}

// Remote returns what the peer has reported so far.
func (r *Reporter) Remote() Remote { return r.remote }

const shortNTPUnit = time.Second >> 16

func ntpTime(t time.Time) uint64 {
	const secondsFrom1900To1970 = 2_208_988_800
	return uint64(t.Unix()+secondsFrom1900To1970)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

func shortNTP(t uint64) uint32 { return uint32(t >> 16) }
