package rtcpreport

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtcp"
)

// Quality is what a listener tells its server of a call so far.
type Quality struct {
	// Loss is the share of packets that never came, and Discard of those too late to be played.
	Loss, Discard             float64
	Jitter, Buffer, RoundTrip time.Duration

	// The rest has no block in RFC 3611, and is zero where it is not known.
	Access, EndToEndAccess, MouthToEar, LateEntry time.Duration
	OnBearer, BearerLag                           time.Duration
	Concealed                                     int64
}

// qualityName is that of our APP packet, whose subtype is its version:
//
//	| Access | EndToEndAccess | MouthToEar | LateEntry | OnBearer | BearerLag | Jitter |
//	| Concealed |
//
// Each is 32 bits with a sign, and times count tenths of a millisecond.
const (
	qualityName    = "TPHQ"
	qualityVersion = 1
	qualityUnit    = 100 * time.Microsecond

	unavailable = 127 // RFC 3611 §4.7.4
	defaultGmin = 16
)

func (q *Quality) times() []*time.Duration {
	return []*time.Duration{&q.Access, &q.EndToEndAccess, &q.MouthToEar, &q.LateEntry, &q.OnBearer, &q.BearerLag, &q.Jitter}
}

// Quality returns a compound packet with VoIP metrics (RFC 3611 §4.7) on a
// talker. It gives no R factor or MOS, for which TETRA has no published values.
func (r *Reporter) Quality(ssrc, talker uint32, q Quality) ([]byte, error) {
	share := func(fraction float64) uint8 { return uint8(min(255, 256*fraction)) }
	milliseconds := func(d time.Duration) uint16 { return uint16(min(d.Milliseconds(), 1<<16-1)) }
	var data []byte
	for _, d := range q.times() {
		data = binary.BigEndian.AppendUint32(data, uint32(min(*d/qualityUnit, 1<<31-1)))
	}
	return rtcp.Marshal([]rtcp.Packet{
		&rtcp.ReceiverReport{SSRC: ssrc}, rtcp.NewCNAMESourceDescription(ssrc, r.cname),
		&rtcp.ExtendedReport{SenderSSRC: ssrc, Reports: []rtcp.ReportBlock{&rtcp.VoIPMetricsReportBlock{
			SSRC: talker, LossRate: share(q.Loss), DiscardRate: share(q.Discard), RoundTripDelay: milliseconds(q.RoundTrip),
			SignalLevel: unavailable, NoiseLevel: unavailable, RERL: unavailable, Gmin: defaultGmin,
			RFactor: unavailable, ExtRFactor: unavailable, MOSLQ: unavailable, MOSCQ: unavailable, JBNominal: milliseconds(q.Buffer),
		}}},
		&rtcp.ApplicationDefined{SubType: qualityVersion, SSRC: ssrc, Name: qualityName, Data: binary.BigEndian.AppendUint32(data, uint32(q.Concealed))},
	})
}

// ParseQuality reads a compound packet, and reports whether it tells of quality.
func ParseQuality(data []byte) (Quality, bool) {
	packets, _ := rtcp.Unmarshal(data)
	return qualityIn(packets)
}

func qualityIn(packets []rtcp.Packet) (q Quality, found bool) {
	for _, packet := range packets {
		switch p := packet.(type) {
		case *rtcp.ExtendedReport:
			for _, block := range p.Reports {
				if metrics, ok := block.(*rtcp.VoIPMetricsReportBlock); ok {
					q.Loss, q.Discard, found = float64(metrics.LossRate)/256, float64(metrics.DiscardRate)/256, true
					q.RoundTrip, q.Buffer = time.Duration(metrics.RoundTripDelay)*time.Millisecond, time.Duration(metrics.JBNominal)*time.Millisecond
				}
			}
		case *rtcp.ApplicationDefined:
			if times := q.times(); p.Name == qualityName && p.SubType == qualityVersion && len(p.Data) >= 4*len(times)+4 {
				for i, d := range times {
					*d = time.Duration(int32(binary.BigEndian.Uint32(p.Data[4*i:]))) * qualityUnit
				}
				q.Concealed = int64(binary.BigEndian.Uint32(p.Data[4*len(times):]))
			}
		}
	}
	return q, found
}
