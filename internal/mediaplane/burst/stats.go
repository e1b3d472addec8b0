package burst

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
)

// Stats counts what a [Listener] has been given and what it made of it.
type Stats struct {
	// Packets.
	Received, Lost, Duplicates, Late, Malformed int64
	// Jitter is that of the latest talker, against the format's schedule.
	Jitter time.Duration
	// Margin is how long the jitter buffer now waits for late packets.
	Margin time.Duration

	// Frames.
	Frames, Concealed, Muted, ClearRefused int64

	// Sync frames refused, by cause.
	UnknownKey, BadTag, Stale, Replayed int64
}

func (s *Stats) countSyncError(err error) {
	switch {
	case errors.Is(err, e2ee.ErrUnknownKey):
		s.UnknownKey++
	case errors.Is(err, e2ee.ErrBadTag):
		s.BadTag++
	case errors.Is(err, e2ee.ErrStale):
		s.Stale++
	case errors.Is(err, e2ee.ErrReplayed):
		s.Replayed++
	}
}
