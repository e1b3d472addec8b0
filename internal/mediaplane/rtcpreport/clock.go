package rtcpreport

import (
	"time"

	"github.com/pion/rtcp"
)

// clock ties a talker's timestamps to its wall clock.
type clock struct {
	ssrc      uint32
	ntp       uint64
	timestamp uint32
}

// markName is the SDES note by which a mark is told from a report.
const markName = "burst"

// Mark returns a sender report that only gives the time of a burst's speech.
// It says nothing of reception, so a server can pass it to a whole group.
func (r *Reporter) Mark(now time.Time, us Sender) ([]byte, error) {
	r.breaker.beginBurst(now)
	return rtcp.Marshal([]rtcp.Packet{
		&rtcp.SenderReport{SSRC: us.SSRC, NTPTime: ntpTime(now), RTPTime: us.Timestamp, PacketCount: uint32(us.Packets), OctetCount: uint32(us.Octets)},
		&rtcp.SourceDescription{Chunks: []rtcp.SourceDescriptionChunk{{Source: us.SSRC, Items: []rtcp.SourceDescriptionItem{
			{Type: rtcp.SDESCNAME, Text: r.cname}, {Type: rtcp.SDESNote, Text: markName},
		}}}},
	})
}

func isMark(packet rtcp.Packet) bool {
	description, ok := packet.(*rtcp.SourceDescription)
	if !ok || len(description.Chunks) != 1 {
		return false
	}
	items := description.Chunks[0].Items
	return len(items) == 2 && items[1] == rtcp.SourceDescriptionItem{Type: rtcp.SDESNote, Text: markName}
}

// MayBeMark reports whether a packet, which SRTCP may protect, is a sender
// report without reception reports.
func MayBeMark(packet []byte) bool {
	const versionAndNoBlocks = 0x80
	return len(packet) > 1 && packet[0] == versionAndNoBlocks && rtcp.PacketType(packet[1]) == rtcp.TypeSenderReport
}

func (r *Reporter) noteClock(report *rtcp.SenderReport) {
	copy(r.clocks[1:], r.clocks[:])
	r.clocks[0] = clock{report.SSRC, report.NTPTime, report.RTPTime}
}

// Age returns how long before now a talker spoke what has this timestamp, if
// its clock agrees with ours. Talkers may shift their timestamps between
// bursts, so only a report from during the burst, which lasted this long, counts.
func (r *Reporter) Age(now time.Time, ssrc, timestamp uint32, clockRate int, burst time.Duration) (time.Duration, bool) {
	for _, c := range r.clocks {
		after := time.Duration(int32(timestamp-c.timestamp)) * time.Second / time.Duration(clockRate)
		if c.ssrc == ssrc && c.ntp != 0 && after >= 0 && after <= burst {
			sinceReport := time.Duration(int64(ntpTime(now)-c.ntp)>>16) * time.Second >> 16
			return (sinceReport - after).Round(100 * time.Microsecond), true
		}
	}
	return 0, false
}
