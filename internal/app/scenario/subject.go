package scenario

import (
	"slices"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
	"github.com/tetraphone/tetraphone/ua"
)

// subject is something that can be expected.
type subject struct {
	name   string
	fields []field
	// queue is where it comes. A state has none, and is read from the call.
	queue string
	state func(*ua.Call) facts
}

// The subjects that are no control message, besides speech.
const (
	request  = "request"
	response = "response"
	theCall  = "call"
	quality  = "quality"
	incoming = "incoming"
	ended    = "ended"
	refused  = "refused"
	talking  = "talking"
	muted    = "muted"
	alert    = "alert"
	groupKey = "group_key"
)

// The fields that a [Tolerance] or a stall bears on.
const (
	loss           = "loss"
	accessTime     = "access_time"
	endToEndAccess = "end_to_end_access"
	mouthToEar     = "mouth_to_ear"
	lateEntry      = "late_entry"
)

// timeLimits are the indicators of TS 22.179 §6.15.
var timeLimits = []string{accessTime, endToEndAccess, mouthToEar, lateEntry}

// property is a field, and where in a T its value is.
type property[T any] struct {
	name string
	kind kind
	of   func(T) value
}

type properties[T any] []property[T]

func (all properties[T]) fields() []field {
	fields := make([]field, len(all))
	for i, p := range all {
		fields[i] = field{p.name, p.kind}
	}
	return fields
}

// of leaves out what has no text.
func (all properties[T]) of(thing T) facts {
	found := facts{}
	for _, p := range all {
		if v := p.of(thing); v.text != "" {
			found[p.name] = v
		}
	}
	return found
}

var aFormat = oneOfThese(payload.Formats()...)

var callProperties = properties[ua.CallInfo]{
	{"state", oneOfThese(ua.SettingUp, ua.Up, ua.Over), func(c ua.CallInfo) value { return wordOf(c.State) }},
	{"peer", anAddress, func(c ua.CallInfo) value { return textOf(c.Peer) }},
	{"group", anAddress, func(c ua.CallInfo) value { return textOf(c.Group) }},
	{"kind", oneOfThese(ua.Private, ua.Prearranged, ua.Chat, ua.Broadcast), func(c ua.CallInfo) value { return wordOf(c.Kind) }},
	{"urgency", oneOfThese(ua.Normal, ua.ImminentPeril, ua.Emergency), func(c ua.CallInfo) value { return wordOf(c.Urgency) }},
	{"auto_answer", aSwitch, func(c ua.CallInfo) value { return switchOf(c.AutoAnswer) }},
	{"format", aFormat, func(c ua.CallInfo) value { return wordOf(c.Format) }},
	{"srtp", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Security.Keying != ua.NoKeys) }},
	{"suite", oneOfThese(append(srtpkey.Suites(), 0)...), func(c ua.CallInfo) value { return wordOf(c.Security.SRTP) }},
	{"keying", oneOfThese(ua.NoKeys, ua.SDES, ua.PCK, ua.GMK), func(c ua.CallInfo) value { return wordOf(c.Security.Keying) }},
	{"e2ee", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Security.E2EE) }},
	{"verified", anAddress, func(c ua.CallInfo) value { return textOf(c.Security.Verified) }},
	{"transport", oneOfThese(ua.UDP, ua.TCP, ua.TLS), func(c ua.CallInfo) value { return wordOf(c.Security.Transport) }},
	{"floor", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Floor) }},
	{"focus", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Focus) }},
	{"holding", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Holding) }},
	{"held", aSwitch, func(c ua.CallInfo) value { return switchOf(c.Held) }},
	{"bearer", oneOfThese(ua.Unicast, ua.BroadcastBearer), func(c ua.CallInfo) value { return wordOf(c.Bearer) }},
	{"pre_established", aSwitch, func(c ua.CallInfo) value { return switchOf(c.PreEstablished) }},
	{"setup_time", aTime, func(c ua.CallInfo) value { return measured(timeOf(c.SetUpTime)) }},
}

// measured leaves out a time that has not been measured, so that no limit is met by default.
func measured(v value) value {
	if v.number == 0 {
		return value{}
	}
	return v
}

// ifAny leaves out a figure that rests on nothing.
func ifAny(count int64, v value) value {
	if count == 0 {
		return value{}
	}
	return v
}

var qualityProperties = properties[media.Stats]{
	{"packets", aCount, func(s media.Stats) value { return numberOf(s.Received) }},
	{loss, aShare, func(s media.Stats) value { return ifAny(s.Received, shareOf(s.Loss())) }},
	{"late", aCount, func(s media.Stats) value { return numberOf(s.Late) }},
	{"jitter", aTime, func(s media.Stats) value { return ifAny(s.Received, timeOf(s.Jitter)) }},
	{"round_trip", aTime, func(s media.Stats) value { return measured(timeOf(s.RoundTrip)) }},
	{accessTime, aTime, func(s media.Stats) value { return ifAny(s.Access.Grants, timeOf(s.Access.Longest)) }},
	{endToEndAccess, aTime, func(s media.Stats) value { return measured(timeOf(s.EndToEndAccess)) }},
	{mouthToEar, aTime, func(s media.Stats) value { return measured(timeOf(s.MouthToEar)) }},
	{lateEntry, aTime, func(s media.Stats) value { return measured(timeOf(s.LateEntry)) }},
	{"duplicates", aCount, func(s media.Stats) value { return numberOf(s.Duplicates) }},
	{"malformed", aCount, func(s media.Stats) value { return numberOf(s.Malformed) }},
	{"unauthentic", aCount, func(s media.Stats) value { return numberOf(s.Unauthentic) }},
	{"without_floor", aCount, func(s media.Stats) value { return numberOf(s.WithoutFloor) }},
}

var speechProperties = properties[media.BurstEnded]{
	{"from", anAddress, func(b media.BurstEnded) value { return textOf(b.Talker) }},
	{"format", aFormat, func(b media.BurstEnded) value { return wordOf(b.Format) }},
	{"encrypted", aSwitch, func(b media.BurstEnded) value { return switchOf(b.Encrypted) }},
	{"duration", aTime, func(b media.BurstEnded) value { return timeOf(b.Duration()) }},
	{"frames", aCount, func(b media.BurstEnded) value { return numberOf(b.Frames) }},
	{"concealed", aCount, func(b media.BurstEnded) value { return numberOf(b.Concealed) }},
	{"muted", aCount, func(b media.BurstEnded) value { return numberOf(b.Muted) }},
	{loss, aShare, func(b media.BurstEnded) value {
		return shareOf(media.Stats{Received: b.Quality.Received, Lost: b.Quality.Lost}.Loss())
	}},
	{"late", aCount, func(b media.BurstEnded) value { return numberOf(b.Quality.Late) }},
	{"jitter", aTime, func(b media.BurstEnded) value { return timeOf(b.Quality.Jitter) }},
	{mouthToEar, aTime, func(b media.BurstEnded) value { return measured(timeOf(b.Quality.MouthToEar)) }},
}

var (
	endProperties = properties[ua.Ended]{
		{"by_peer", aSwitch, func(e ua.Ended) value { return switchOf(e.HungUpByPeer) }},
		{"error", aPhrase, func(e ua.Ended) value { return errorOf(e.Err) }},
	}
	refusalProperties = properties[ua.Refused]{
		{"peer", anAddress, func(r ua.Refused) value { return textOf(r.Peer) }},
		{"status", aShort, func(r ua.Refused) value { return numberOf(r.Status) }},
		{"error", aPhrase, func(r ua.Refused) value { return textOf(r.Reason) }},
	}
	talkProperties = properties[media.TalkStarted]{
		{"encrypted", aSwitch, func(t media.TalkStarted) value { return switchOf(t.Encrypted) }},
	}
	muteProperties = properties[media.SpeechMuted]{
		{"from", anAddress, func(m media.SpeechMuted) value { return textOf(m.Talker) }},
		{"error", aPhrase, func(m media.SpeechMuted) value { return errorOf(m.Cause) }},
	}
	alertProperties = properties[ua.Alert]{
		{"from", anAddress, func(a ua.Alert) value { return textOf(a.From) }},
		{"group", anAddress, func(a ua.Alert) value { return textOf(a.Group) }},
		{"cancel", aSwitch, func(a ua.Alert) value { return switchOf(!a.Active) }},
	}
)

func errorOf(err error) value {
	if err == nil {
		return value{}
	}
	return textOf(err.Error())
}

const sent, received = "sent", "received"

var (
	direction = field{"direction", oneOf(received, sent)}
	sipFields = []field{direction, {"method", aText}, {"contains", kind{parse: anyText, fits: holdsText, isSecret: true}}}
	// The fields that comparing speech with a file gives.
	missing, similarity = field{"missing", aShare}, field{"similarity", aShare}
)

func directionOf(isSent bool) value {
	if isSent {
		return textOf(sent)
	}
	return textOf(received)
}

var subjects = append([]subject{
	{name: theCall, fields: callProperties.fields(), state: func(c *ua.Call) facts { return callProperties.of(c.Info()) }},
	{name: quality, fields: qualityProperties.fields(), state: func(c *ua.Call) facts { return qualityProperties.of(c.Stats()) }},
	{name: speech, fields: append(speechProperties.fields(), missing, similarity), queue: speech},
	{name: request, fields: sipFields, queue: sipQueue},
	{name: response, fields: append(slices.Clone(sipFields), field{"status", aShort}), queue: sipQueue},
	{name: incoming, fields: callProperties.fields(), queue: incoming},
	{name: ended, fields: endProperties.fields(), queue: ended},
	{name: refused, fields: refusalProperties.fields(), queue: refused},
	{name: talking, fields: talkProperties.fields(), queue: talking},
	{name: muted, fields: muteProperties.fields(), queue: muted},
	{name: alert, fields: alertProperties.fields(), queue: alert},
	{name: groupKey, fields: []field{keyGroup, keySource}, queue: groupKey},
}, messageSubjects()...)

func messageSubjects() (all []subject) {
	for _, t := range messageTypes {
		s := subject{name: t.name, fields: []field{direction}, queue: controlQueue}
		for _, f := range t.fields {
			s.fields = append(s.fields, f.field)
		}
		all = append(all, s)
	}
	return all
}

// observationOf returns what can be expected of an event by itself. It has no name if there is nothing.
func observationOf(event ua.Event) observation {
	o := observation{call: event.Call, text: console.Describe(event).Text}
	var what any = event.What
	if inner, ok := event.What.(ua.Media); ok {
		what = inner.Event
	}
	switch e := what.(type) {
	case ua.Incoming:
		o.name, o.facts = incoming, callProperties.of(e.CallInfo)
	case ua.Ended:
		o.name, o.facts = ended, endProperties.of(e)
	case ua.Refused:
		o.name, o.facts = refused, refusalProperties.of(e)
	case ua.Alert:
		o.name, o.facts = alert, alertProperties.of(e)
	case ua.GroupKey:
		o.name, o.facts = groupKey, groupKeyFacts(fromServer, e.Groups)
	case media.TalkStarted:
		o.name, o.facts = talking, talkProperties.of(e)
	case media.SpeechMuted:
		o.name, o.facts = muted, muteProperties.of(e)
	}
	return o
}
