package console

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/tetraphone/tetraphone/ua"
)

// Describe returns the line for an agent's event.
func Describe(event ua.Event) Line {
	line := describeAgent(event.What)
	if event.Call != nil {
		line = describeCall(event.What)
		line.Fields = append([]slog.Attr{slog.Int("call", event.Call.ID())}, line.Fields...)
		if line.Text != "" {
			line.Text = fmt.Sprintf("call %d: %s", event.Call.ID(), line.Text)
		}
	}
	line.At = event.At
	return line
}

func say(event, text string, fields ...slog.Attr) Line {
	return Line{Event: event, Text: text, Fields: fields}
}

func trouble(event, text string, fields ...slog.Attr) Line {
	return Line{Event: event, Text: text, Fields: fields, Trouble: true}
}

// optional leaves out a field that is empty.
func optional(name, value string) slog.Attr {
	if value == "" {
		return slog.Attr{}
	}
	return slog.String(name, value)
}

func errorFields(err error) []slog.Attr {
	if err == nil {
		return nil
	}
	fields := []slog.Attr{slog.String("error", err.Error())}
	if refused, ok := errors.AsType[*ua.RefusedError](err); ok {
		fields = append(fields, slog.Int("status", refused.Status))
		if refused.Warning != 0 {
			fields = append(fields, slog.Int("warning", refused.Warning))
		}
	}
	return fields
}

func list(name string, items []string) slog.Attr { return slog.Any(name, append([]string{}, items...)) }

func describeAgent(what ua.Detail) Line {
	switch e := what.(type) {
	case ua.Refused:
		return trouble("call_refused", fmt.Sprintf("refused a call from %s with %d: %s", e.Peer, e.Status, e.Reason),
			slog.String("peer", e.Peer), slog.Int("status", e.Status), slog.String("reason", e.Reason))
	case ua.Registration:
		if e.Err != nil {
			return trouble("registration_failed", fmt.Sprintf("not registered: %v; next try in %s", e.Err, Brief(e.Retry)),
				append(errorFields(e.Err), Milliseconds("retry_ms", e.Retry))...)
		}
		return say("registered", fmt.Sprintf("registered over %s for %v", strings.ToUpper(e.Transport.String()), e.Lifetime),
			slog.String("transport", e.Transport.String()), Milliseconds("lifetime_ms", e.Lifetime))
	case ua.Authorisation:
		if e.Err != nil {
			return trouble("authorisation_failed", "not authorised for MCPTT: "+e.Err.Error(), errorFields(e.Err)...)
		}
		return say("authorised", "authorised for MCPTT")
	case ua.Affiliation:
		return say("affiliated", "affiliated to "+cmp.Or(strings.Join(e.Groups, ", "), "no group"), list("groups", e.Groups))
	case ua.Alert:
		text := fmt.Sprintf("EMERGENCY ALERT from %s in %s", e.From, e.Group)
		if !e.Active {
			text = fmt.Sprintf("the emergency alert from %s in %s is cancelled", e.From, e.Group)
		}
		return Line{Event: "alert", Text: text, Trouble: e.Active, Fields: []slog.Attr{
			slog.String("from", e.From), slog.String("group", e.Group), slog.Bool("active", e.Active),
		}}
	case ua.GroupKey:
		return say("group_key", fmt.Sprintf("received the group key %s for %s", e.Fingerprint, strings.Join(e.Groups, ", ")),
			list("groups", e.Groups), slog.String("fingerprint", e.Fingerprint))
	case ua.Warning:
		return Warning(e.Text)
	}
	return Line{}
}

func describeCall(what ua.Detail) Line {
	switch e := what.(type) {
	case ua.Dialling:
		return say("dialling", "calling "+Party(e.CallInfo), partyFields(e.CallInfo)...)
	case ua.Ringing:
		return say("ringing", "ringing")
	case ua.Incoming:
		return say("incoming", "incoming from "+Party(e.CallInfo), append(CallFields(e.CallInfo), slog.Bool("auto_answer", e.AutoAnswer))...)
	case ua.Established:
		return say("established", fmt.Sprintf("up after %s: %s", Brief(e.SetUpTime), Terms(e.CallInfo)),
			append(CallFields(e.CallInfo), Milliseconds("setup_ms", e.SetUpTime))...)
	case ua.Changed:
		return say("changed", "now "+Standing(e.CallInfo)+": "+Terms(e.CallInfo), CallFields(e.CallInfo)...)
	case ua.Media:
		return describeMedia(e.Event)
	case ua.Ended:
		return describeEnd(e)
	}
	return describeAgent(what)
}

// Party says who a call is with, and what is special about it.
func Party(info ua.CallInfo) string {
	text := info.Peer
	if info.Group != "" {
		text = fmt.Sprintf("%s (%v group)", info.Group, info.Kind)
		if info.Peer != "" {
			text = info.Peer + " to " + text
		}
	}
	if info.Urgency != ua.Normal {
		text += ", " + strings.ToUpper(info.Urgency.String())
	}
	return text
}

// Standing says in a word or two how a call that is up stands.
func Standing(info ua.CallInfo) string {
	switch {
	case info.Holding:
		return "on hold"
	case info.Held:
		return "held by the peer"
	case info.Urgency != ua.Normal:
		return strings.ToUpper(info.Urgency.String())
	}
	return "normal"
}

// Terms says what a call has agreed on.
func Terms(info ua.CallInfo) string {
	control, frames := "full duplex", "NOT encrypted end to end"
	if info.Floor {
		control = "floor control"
	}
	if info.Security.E2EE {
		frames = "encrypted end to end"
	}
	return strings.Join([]string{info.Format.Encoding(), control, frames, srtpInWords(info.Security)}, ", ")
}

func srtpInWords(s ua.Security) string {
	switch {
	case s.Keying == ua.NoKeys:
		return "no SRTP"
	case s.KeysExposed():
		return fmt.Sprintf("SRTP %v with SDES keys readable in SIP over %s", s.SRTP, strings.ToUpper(s.Transport.String()))
	case s.Keying == ua.SDES:
		return fmt.Sprintf("SRTP %v with SDES keys over TLS", s.SRTP)
	case s.Keying == ua.GMK:
		return fmt.Sprintf("SRTP %v with the group's key", s.SRTP)
	}
	return fmt.Sprintf("SRTP %v keyed by MIKEY-SAKKE with %s", s.SRTP, s.Verified)
}

func partyFields(info ua.CallInfo) []slog.Attr {
	return []slog.Attr{
		optional("peer", info.Peer), optional("group", info.Group),
		slog.String("kind", info.Kind.String()), slog.String("urgency", info.Urgency.String()),
	}
}

// CallFields describes a call for programs.
func CallFields(info ua.CallInfo) []slog.Attr {
	s := info.Security
	return append(partyFields(info),
		slog.String("format", info.Format.String()), slog.Bool("floor", info.Floor), slog.Bool("focus", info.Focus),
		slog.Bool("holding", info.Holding), slog.Bool("held", info.Held),
		slog.GroupAttrs("security",
			slog.Bool("e2ee", s.E2EE), slog.String("srtp", s.SRTP.String()), slog.String("keying", s.Keying.String()),
			slog.Bool("keys_exposed", s.KeysExposed()), optional("verified", s.Verified), slog.String("transport", s.Transport.String()),
		))
}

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
	text := fmt.Sprintf("ended after %s (%s). Summary: %s; set-up %s, floor access %s; sent %s, heard %d; loss %.1f%%, jitter %s",
		Brief(e.Duration), how, Terms(e.CallInfo), Brief(e.SetUpTime), access, Count(s.BurstsSent, "burst"), s.BurstsHeard, 100*s.Loss(), Brief(s.Jitter))
	var dropped []slog.Attr
	for _, cause := range []struct {
		name  string
		count int64
	}{
		{"late", s.Late},
		{"duplicate", s.Duplicates},
		{"malformed", s.Malformed},
		{"foreign", s.Foreign},
		{"unauthentic", s.Unauthentic},
		{"without_floor", s.WithoutFloor},
		{"bad_sync", s.BadSync},
		{"unsent", s.Unsent},
	} {
		if dropped = append(dropped, slog.Int64(cause.name, cause.count)); cause.count > 0 {
			text += fmt.Sprintf(", %d %s", cause.count, strings.ReplaceAll(cause.name, "_", " "))
		}
	}
	fields := append(CallFields(e.CallInfo),
		slog.Bool("by_peer", e.HungUpByPeer), Milliseconds("duration_ms", e.Duration), Milliseconds("setup_ms", e.SetUpTime),
		slog.Int64("floor_grants", s.Access.Grants), Milliseconds("floor_access_ms", s.Access.Mean()), Milliseconds("floor_access_max_ms", s.Access.Longest),
		slog.Int64("bursts_sent", s.BurstsSent), slog.Int64("frames_sent", s.FramesSent), slog.Int64("packets_sent", s.PacketsSent),
		slog.Int64("bursts_heard", s.BurstsHeard), slog.Int64("frames_heard", s.Frames), slog.Int64("frames_concealed", s.Concealed),
		slog.Int64("frames_muted", s.Muted), slog.Int64("packets_received", s.Received), slog.Int64("packets_lost", s.Lost),
		slog.Float64("loss", s.Loss()), Milliseconds("jitter_ms", s.Jitter), Milliseconds("round_trip_ms", s.RoundTrip), slog.GroupAttrs("dropped", dropped...))
	return Line{Event: "ended", Text: text, Fields: append(fields, errorFields(e.Err)...)}
}
