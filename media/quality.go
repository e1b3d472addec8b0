package media

import (
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
)

// quality is what the indicators are worked out from.
type quality struct {
	began time.Time
	// enteredLate says that the first news of the floor was that it is taken.
	hasFloorNews, enteredLate bool
	talker                    uint32 // the latest SSRC
	reported                  int64  // bursts and grants, at the last report

	listening   time.Time // since when we are on a bearer; zero if not
	listened    time.Duration
	atBurstFrom [4]time.Duration // onBearer at the start of each burst, by ID
	lag         time.Duration    // that has been told
	hasLag      bool
}

func (q *quality) noteFloor(notice floor.Notice, inGroup bool) {
	if _, taken := notice.(floor.Taken); !q.hasFloorNews {
		q.hasFloorNews, q.enteredLate = true, taken && inGroup
	}
}

func (q *quality) onBearer(now time.Time) time.Duration {
	if q.listening.IsZero() {
		return q.listened
	}
	return q.listened + now.Sub(q.listening)
}

func (q *quality) leaveBearer(now time.Time) { q.listened, q.listening = q.onBearer(now), time.Time{} }

func (q *quality) burstBegins(now time.Time, id int) {
	q.atBurstFrom[id%len(q.atBurstFrom)] = q.onBearer(now)
}

func (s *Stream) qualityOf(heard *burst.Heard) BurstQuality {
	length := time.Duration(heard.Frames) * heard.Format.FrameTime()
	q := BurstQuality{
		Received: heard.Received, Lost: heard.Lost, Late: heard.Late, Jitter: heard.Jitter,
		OnBearer: min(length, s.quality.onBearer(time.Now())-s.quality.atBurstFrom[heard.ID%len(s.quality.atBurstFrom)]),
	}
	age, known := s.reporter.Age(heard.PlayedAt, heard.SSRC, heard.Timestamp, heard.Format.ClockRate(), length)
	if known && s.description.ClocksAgree && age > 0 {
		q.MouthToEar, s.stats.MouthToEar = age, max(age, s.stats.MouthToEar)
	}
	return q
}

// sendQuality tells the server, or the peer, how the call has gone so far.
func (s *Stream) sendQuality(now time.Time) {
	stats := s.currentStats(now)
	packet, err := s.reporter.Quality(s.talker.SSRC, s.quality.talker, rtcpreport.Quality{
		Loss: stats.Loss(), Discard: stats.LossAfterBuffer() - stats.Loss(), Jitter: stats.Jitter, Buffer: stats.Buffer, RoundTrip: stats.RoundTrip,
		Access: stats.Access.Mean(), EndToEndAccess: stats.EndToEndAccess, MouthToEar: stats.MouthToEar, LateEntry: stats.LateEntry,
		OnBearer: stats.OnBearer, BearerLag: stats.BearerLag, Concealed: stats.Concealed,
	})
	if err == nil {
		s.leg.SendReport(packet)
	}
}
