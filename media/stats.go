package media

import "time"

// Stats is what a stream has counted so far.
type Stats struct {
	BurstsSent, FramesSent, PacketsSent int64
	// Unsent packets were refused by our own system, or by SRTP.
	Unsent int64
	// Overflowed packets came, but our own system dropped them because they were
	// not read in time. Only Linux tells, and only once the stream is closed.
	Overflowed int64

	BurstsHeard int64
	// BurstsMissing counts the times that another held the floor for a second or
	// more, and no packet of theirs came.
	BurstsMissing int64
	// Received and Lost count RTP packets. Late ones came after their time to
	// be played, and are among those received.
	Received, Lost, Late int64
	// Frames have been played, and the others are among them.
	Frames, Concealed, Muted int64
	// Jitter is that of the latest talker, against the format's own schedule.
	Jitter time.Duration
	// Buffer is how long the jitter buffer now waits for late packets.
	Buffer time.Duration

	// Packets that were dropped, by cause.
	Duplicates   int64
	Malformed    int64
	OtherFormat  int64 // among the malformed: of a payload type that was not agreed
	Foreign      int64 // from an address that was not agreed
	Unauthentic  int64 // by SRTP's check
	WithoutFloor int64 // speech from someone who may not talk
	// BadSync counts the end-to-end sync frames that were refused.
	BadSync int64

	// PeerLost and RoundTrip come from the peer's reports, and are zero without them.
	PeerLost  int64
	RoundTrip time.Duration

	// The indicators of TS 22.179, which are zero where they do not apply.
	Access AccessTimes
	// EndToEndAccess is a caller's set-up time plus its first floor access time.
	EndToEndAccess time.Duration
	// MouthToEar is the longest of the bursts'. See [BurstQuality].
	MouthToEar time.Duration
	// LateEntry runs from the start of signalling to the first speech played,
	// in a group call that we joined in the middle of a burst.
	LateEntry time.Duration

	// OnBearer is how long we listened to a broadcast bearer. Merged packets
	// came both by it and by unicast, the last of them BearerLag later by it.
	OnBearer, BearerLag time.Duration
	Merged              int64
}

// Loss returns the share of RTP packets that never came, from 0 to 1.
func (s Stats) Loss() float64 { return float64(s.Lost) / float64(max(1, s.Lost+s.Received)) }

// LossAfterBuffer returns the share of RTP packets that could not be played.
func (s Stats) LossAfterBuffer() float64 {
	return float64(s.Lost+s.Late) / float64(max(1, s.Lost+s.Received))
}

// AccessTimes sums up the times from asking for the floor to getting it.
type AccessTimes struct {
	Grants         int64
	Total, Longest time.Duration
}

// Mean returns the mean time, or zero if there was no grant.
func (a AccessTimes) Mean() time.Duration { return a.Total / time.Duration(max(1, a.Grants)) }

func (a *AccessTimes) add(d time.Duration) {
	a.Grants, a.Total, a.Longest = a.Grants+1, a.Total+d, max(a.Longest, d)
}

// Stats returns the counts so far, also after [Stream.Close].
func (s *Stream) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.currentStats(time.Now())
}

func (s *Stream) currentStats(now time.Time) Stats {
	stats := s.stats
	if s.quality.began.IsZero() {
		return stats
	}
	heard, path, remote := s.listener.Stats(), s.pathStats(), s.reporter.Remote()
	stats.PacketsSent, stats.Unsent, stats.Overflowed = s.sent.Packets, path.Unsent, path.Overflowed
	stats.Received, stats.Lost, stats.Late = heard.Received, heard.Lost, heard.Late
	stats.Frames, stats.Concealed, stats.Muted = heard.Frames, heard.Concealed, heard.Muted
	stats.Jitter, stats.Buffer = heard.Jitter, heard.Margin
	stats.Duplicates = heard.Duplicates + path.Replayed
	stats.Malformed += heard.Malformed + path.Malformed
	stats.Foreign, stats.Unauthentic = path.Foreign, path.Unauthentic
	stats.BadSync = heard.UnknownKey + heard.BadTag + heard.Stale + heard.Replayed
	stats.OnBearer, stats.BearerLag, stats.Merged = s.quality.onBearer(now), path.BearerLag, path.Merged
	stats.PeerLost, stats.RoundTrip = remote.Lost, remote.RoundTrip
	return stats
}
