package load

import (
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/media"
)

// longestRoundTrip is how long speech and the report on it may be under way.
const longestRoundTrip = time.Second

// reportWatch tells a peer that gets none of our speech from one whose report has crossed it on a slow path.
type reportWatch struct {
	// unreported is when the speech began that the next report should show.
	unreported time.Time
	// doubted is when a report came that may have crossed it.
	doubted time.Time
	event   media.SpeechUnreceived
}

func (w *reportWatch) beginBurst(at time.Time, reportedOn bool) {
	if w.unreported.IsZero() || reportedOn {
		w.unreported = at
	}
}

// proves reports whether a report that shows no speech came late enough to mean it.
func (w *reportWatch) proves(at time.Time) bool {
	if at.Sub(w.unreported) > longestRoundTrip {
		return true
	}
	w.doubted = at
	return false
}

// provesAtEnd reports whether a later report was due (RFC 3550 §6.3.1), and has not removed the doubt.
func (w *reportWatch) provesAtEnd(at time.Time, reportedOn bool) bool {
	return !w.doubted.IsZero() && !reportedOn && at.Sub(w.doubted) > rtcpreport.Interval*3/2
}
