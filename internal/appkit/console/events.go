package console

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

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
		return trouble("call_refused", fmt.Sprintf("refused a call from %s: %s", e.Peer, e.Reason),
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
	case ua.PreEstablished:
		if e.Up {
			return say("session_up", "a session is pre-established")
		}
		if e.Err != nil {
			return trouble("session_down", "the pre-established session is lost: "+e.Err.Error(), errorFields(e.Err)...)
		}
		return say("session_down", "")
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
		return describeGroupKey(e)
	case ua.TokenExposed:
		return Warning("the access token is sent without TLS, so anyone on the path can read it, and with it fetch our private keys from a KMS; " +
			"use --transport tls, or a sips: address for the proxy or server")
	case ua.Warning:
		return Warning(e.Text)
	}
	return Line{}
}

func describeGroupKey(e ua.GroupKey) Line {
	line := say("group_key", fmt.Sprintf("received the group key %s for %s", e.Fingerprint, strings.Join(e.Groups, ", ")),
		list("groups", e.Groups), slog.String("fingerprint", e.Fingerprint))
	if from := e.Activation.UTC().Format(time.RFC3339); !e.Activation.IsZero() {
		line.Text += ", active from " + from
		line.Fields = append(line.Fields, slog.String("active_from", from))
	}
	return line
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
		return say("changed", "now "+CallState(e.CallInfo)+": "+Terms(e.CallInfo), CallFields(e.CallInfo)...)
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

// CallState says in a word or two how a call that is up stands.
func CallState(info ua.CallInfo) string {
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
	if info.Security.CallKey {
		frames += " under the call's key"
	}
	terms := []string{info.Format.Encoding(), control, frames, srtpInWords(info.Security)}
	if info.PreEstablished {
		terms = append(terms, "on the pre-established session")
	}
	if info.Bearer != ua.Unicast {
		terms = append(terms, "by the broadcast bearer")
	}
	return strings.Join(terms, ", ")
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
		slog.String("bearer", info.Bearer.String()), slog.Bool("pre_established", info.PreEstablished),
		slog.GroupAttrs("security",
			slog.Bool("e2ee", s.E2EE), frameKey(s.E2EE, s.CallKey), slog.String("srtp", s.SRTP.String()), slog.String("keying", s.Keying.String()),
			slog.Bool("keys_exposed", s.KeysExposed()), optional("verified", s.Verified), slog.String("transport", s.Transport.String()),
		))
}

// frameKey says which kind of key encrypts speech from end to end, if any does.
func frameKey(encrypted, callKey bool) slog.Attr {
	switch {
	case callKey:
		return slog.String("e2ee_key", "call")
	case encrypted:
		return slog.String("e2ee_key", "traffic")
	}
	return slog.Attr{}
}
