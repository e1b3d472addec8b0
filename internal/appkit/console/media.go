package console

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/media"
)

func burstFields(b media.Burst, more ...slog.Attr) []slog.Attr {
	return append([]slog.Attr{slog.Int("burst", b.ID), slog.Uint64("ssrc", uint64(b.SSRC)), optional("talker", b.Talker)}, more...)
}

func describeMedia(event media.Event) Line {
	switch e := event.(type) {
	case media.BurstStarted:
		return say("burst_started", "hearing "+cmp.Or(e.Talker, "the peer"), burstFields(e.Burst)...)
	case media.BurstEnded:
		return describeBurst(e)
	case media.BearerMeasured:
		return say("bearer_measured", "the bearer is "+Brief(e.Lag)+" behind unicast", Milliseconds("lag_ms", e.Lag))
	case media.SpeechMuted:
		return trouble("speech_muted", "playing silence: "+e.Cause.Error(), burstFields(e.Burst, slog.String("error", e.Cause.Error()))...)
	case media.SpeechClear:
		return trouble("speech_clear", "this speech is NOT encrypted end to end", burstFields(e.Burst)...)
	case media.SpeechUnderCallKey:
		return Warning(cmp.Or(e.Talker, "the peer") + " talks under the call's key, which the KMS can know, and not under a traffic key; give both ends the traffic key")
	case media.TalkStarted:
		return say("talk_started", "talking", slog.Bool("encrypted", e.Encrypted))
	case media.TalkEnded:
		text := "talked for " + Brief(e.Duration)
		if e.Err != nil {
			text += ", until: " + e.Err.Error()
		}
		return say("talk_ended", text, append([]slog.Attr{slog.Int("frames", e.Frames), Milliseconds("duration_ms", e.Duration)}, errorFields(e.Err)...)...)
	case media.LossSustained:
		return trouble("loss_sustained", fmt.Sprintf("the peer keeps missing %.0f%% of our speech", 100*e.Fraction), slog.Float64("loss", e.Fraction))
	case media.SpeechMissing:
		if e.Stopped {
			return Warning(fmt.Sprintf("%s still has the floor, and the speech has stopped: %v", cmp.Or(e.Talker, "another user"), e.Cause))
		}
		return Warning(fmt.Sprintf("%s has had the floor for a second, and no speech has come: %v", cmp.Or(e.Talker, "another user"), e.Cause))
	case media.SpeechUnreceived:
		text := "the peer reports that it has received none of our speech; a firewall, NAT or media relay may drop it"
		if e.SRTP {
			text += ", or the peer may have another key"
		}
		return Warning(text)
	case media.SpeechInOtherFormat:
		return Warning(fmt.Sprintf("speech comes as payload type %d, which was not agreed, and is not played; check the peer's formats", e.PayloadType))
	case media.PacketsRejected:
		return trouble("packets_rejected", "SRTP refuses the packets that arrive; the two ends may have different keys")
	case media.FloorChanged:
		return describeFloor(e.Notice)
	}
	return Line{}
}

func describeBurst(e media.BurstEnded) Line {
	q := e.Quality
	text := fmt.Sprintf("heard %s from %s", Brief(e.Duration()), cmp.Or(e.Talker, "the peer"))
	if e.Concealed+e.Muted > 0 {
		text += fmt.Sprintf(" (of %d frames, %d concealed and %d muted)", e.Frames, e.Concealed, e.Muted)
	}
	fields := burstFields(e.Burst, slog.Bool("encrypted", e.Encrypted), frameKey(e.Encrypted && e.Muted < e.Frames, e.CallKey), Milliseconds("duration_ms", e.Duration()),
		slog.Int("frames", e.Frames), slog.Int("concealed", e.Concealed), slog.Int("muted", e.Muted),
		slog.Int64("packets_received", q.Received), slog.Int64("packets_lost", q.Lost), slog.Int64("packets_late", q.Late),
		Milliseconds("jitter_ms", q.Jitter), Milliseconds("broadcast_ms", q.OnBearer))
	if q.MouthToEar > 0 {
		fields = append(fields, Milliseconds("mouth_to_ear_ms", q.MouthToEar))
	}
	return say("burst_ended", text, fields...)
}

func describeFloor(notice floor.Notice) Line {
	switch n := notice.(type) {
	case floor.Granted:
		return say("floor_granted", "floor granted after "+Brief(n.AccessTime), Milliseconds("access_ms", n.AccessTime),
			Milliseconds("max_talk_ms", n.Duration), slog.Bool("dual", n.Indicator.Has(floor.DualFloor)))
	case floor.Taken:
		return say("floor_taken", "floor taken by "+cmp.Or(n.UserID, "another user"), optional("talker", n.UserID),
			slog.Bool("dual", n.Indicator.Has(floor.DualFloor)), slog.Bool("listen_only", n.ListenOnly))
	case floor.Idle:
		return say("floor_idle", "floor idle")
	case floor.Queued:
		return say("floor_queued", fmt.Sprintf("floor request queued at position %d", n.Position), slog.Int("position", n.Position))
	case floor.Denied:
		return trouble("floor_denied", fmt.Sprintf("floor denied: %v", n.Cause), slog.Int("cause", int(n.Cause)), slog.String("reason", n.Cause.String()))
	case floor.Revoked:
		return trouble("floor_revoked", fmt.Sprintf("floor revoked: %v", n.Cause), slog.Int("cause", int(n.Cause)), slog.String("reason", n.Cause.String()))
	case floor.TimedOut:
		return trouble("floor_timeout", fmt.Sprintf("no answer to %v", n.Unanswered), slog.String("message", n.Unanswered.String()))
	}
	return Line{}
}
