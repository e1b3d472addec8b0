package console

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func describeEnd(e ua.Ended) Line {
	if e.SetUpTime == 0 && e.Err != nil {
		return trouble("failed", "failed: "+e.Err.Error(), append(partyFields(e.CallInfo), errorFields(e.Err)...)...)
	}
	s, how := e.Stats, "we hung up"
	switch {
	case e.Err != nil:
		how = e.Err.Error()
	case e.HungUpByPeer:
		how = "the peer hung up"
	}
	access := "none"
	if s.Access.Grants > 0 {
		access = Brief(s.Access.Mean())
	}
	text := fmt.Sprintf("ended after %s (%s). Summary: %s; set-up %s, floor access %s; sent %s, heard %d; %s",
		Brief(e.Duration), how, Terms(e.CallInfo), Brief(e.SetUpTime), access, Count(s.BurstsSent, "burst"), s.BurstsHeard, reception(s))
	if s.Concealed > 0 {
		text += ", " + Count(s.Concealed, "frame") + " concealed"
	}
	var indicators []slog.Attr
	for _, figure := range []struct {
		name, words string
		value       time.Duration
	}{
		{"end_to_end_access_ms", "end-to-end access", s.EndToEndAccess},
		{"mouth_to_ear_ms", "mouth to ear", s.MouthToEar},
		{"late_entry_ms", "late entry", s.LateEntry},
		{"bearer_lag_ms", "bearer lag", s.BearerLag},
	} {
		if figure.value != 0 {
			text, indicators = text+fmt.Sprintf(", %s %s", figure.words, Brief(figure.value)), append(indicators, Milliseconds(figure.name, figure.value))
		}
	}
	if s.OnBearer > 0 {
		text += ", " + Brief(s.OnBearer) + " on the bearer"
	}
	var dropped []slog.Attr
	for _, cause := range []struct {
		name  string
		count int64
	}{
		{"late", s.Late},
		{"duplicate", s.Duplicates},
		{"malformed", s.Malformed - s.OtherFormat},
		{"other_format", s.OtherFormat},
		{"foreign", s.Foreign},
		{"unauthentic", s.Unauthentic},
		{"without_floor", s.WithoutFloor},
		{"bad_sync", s.BadSync},
		{"unsent", s.Unsent},
	} {
		dropped = append(dropped, slog.Int64(cause.name, cause.count))
		if cause.count > 0 {
			text += fmt.Sprintf(", %d %s", cause.count, strings.ReplaceAll(cause.name, "_", " "))
		}
	}
	fields := append(CallFields(e.CallInfo),
		slog.Bool("by_peer", e.HungUpByPeer), Milliseconds("duration_ms", e.Duration), Milliseconds("setup_ms", e.SetUpTime),
		slog.Int64("floor_grants", s.Access.Grants), Milliseconds("floor_access_ms", s.Access.Mean()), Milliseconds("floor_access_max_ms", s.Access.Longest),
		slog.Int64("bursts_sent", s.BurstsSent), slog.Int64("frames_sent", s.FramesSent), slog.Int64("packets_sent", s.PacketsSent),
		slog.Int64("bursts_heard", s.BurstsHeard), slog.Int64("bursts_missing", s.BurstsMissing), slog.Int64("frames_heard", s.Frames), slog.Int64("frames_concealed", s.Concealed),
		slog.Int64("frames_muted", s.Muted), slog.Int64("packets_received", s.Received), slog.Int64("packets_lost", s.Lost),
		slog.Int64("packets_merged", s.Merged), Milliseconds("broadcast_ms", s.OnBearer), Milliseconds("unicast_ms", max(0, e.Duration-s.OnBearer)),
		slog.Float64("loss", s.Loss()), slog.Float64("loss_after_buffer", s.LossAfterBuffer()), Milliseconds("jitter_ms", s.Jitter), Milliseconds("round_trip_ms", s.RoundTrip), slog.GroupAttrs("dropped", dropped...))
	return Line{Event: "ended", Text: text, Fields: slices.Concat(fields, indicators, errorFields(e.Err))}
}

// reception gives no figures where there was nothing to measure.
func reception(s media.Stats) string {
	text := "no speech came"
	if s.Received > 0 {
		text = fmt.Sprintf("loss %.1f%%, jitter %s", 100*s.Loss(), Brief(s.Jitter))
	}
	if s.BurstsMissing > 0 {
		text += ", " + Count(s.BurstsMissing, "burst") + " missing"
	}
	return text
}
