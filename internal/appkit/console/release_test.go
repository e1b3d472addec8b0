package console_test

import (
	"slices"
	"testing"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func details[T ua.Detail]() (all []ua.Detail) {
	for _, variant := range baseline.Variants[T]() {
		all = append(all, variant)
	}
	return all
}

func mediaDetails[T media.Event]() (all []ua.Detail) {
	for _, variant := range baseline.Variants[T]() {
		all = append(all, ua.Media{Event: variant})
	}
	return all
}

func floorDetail[T floor.Notice]() ua.Detail {
	return ua.Media{Event: media.FloorChanged{Notice: baseline.Filled[T]()}}
}

func TestReleasedEventsAreKept(t *testing.T) {
	s := baseline.Surface{}
	for _, what := range slices.Concat(
		details[ua.Refused](), details[ua.Registration](), details[ua.Authorisation](), details[ua.PreEstablished](),
		details[ua.Affiliation](), details[ua.Alert](), details[ua.GroupKey](), details[ua.Warning](),
	) {
		s.AddLine(t, "agent", console.Describe(ua.Event{What: what}))
	}
	muted := baseline.Filled[media.SpeechMuted]() // never without a cause
	for _, what := range slices.Concat(
		details[ua.Dialling](), details[ua.Ringing](), details[ua.Incoming](), details[ua.Established](), details[ua.Changed](),
		details[ua.Ended](), details[ua.Warning](),
		mediaDetails[media.BurstStarted](), mediaDetails[media.BurstEnded](), mediaDetails[media.BearerMeasured](),
		mediaDetails[media.SpeechClear](), mediaDetails[media.TalkStarted](), mediaDetails[media.TalkEnded](),
		mediaDetails[media.LossSustained](), mediaDetails[media.PacketsRejected](),
		[]ua.Detail{
			ua.Media{Event: muted},
			floorDetail[floor.Granted](), floorDetail[floor.Taken](), floorDetail[floor.Idle](),
			floorDetail[floor.Queued](), floorDetail[floor.Denied](), floorDetail[floor.Revoked](), floorDetail[floor.TimedOut](),
		},
	) {
		s.AddLine(t, "call", console.Describe(ua.Event{Call: new(ua.Call), What: what}))
	}
	s.Check(t, "agent-events")
}
