package phone

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// View is the phone at one moment. Its strings may come from the network.
type View struct {
	ID, Address string
	Service     Service
	// SRTP and E2EE are what calls must have.
	SRTP, E2EE ua.Policy
	Contacts   []ContactView
	Calls      []CallView
	// Pressed says that the button is down.
	Pressed             bool
	Microphone, Speaker DeviceView
	Alerts              []Alarm // the oldest first
	History             []Past  // the oldest first
}

// Service is our registration and authorisation.
type Service struct {
	HasRegistrar, HasServer bool
	Registered, Authorised  bool
	Transport               ua.Transport
	Err                     error
}

// ContactView is a contact, or a group that we are affiliated to.
type ContactView struct {
	Contact
	Affiliated bool
}

// CallView is a call that has not ended.
type CallView struct {
	Number   int
	Selected bool
	// Rings says that it waits for the user to answer or decline.
	Rings bool
	ua.CallInfo
	Activity
	// Talkers are those who are being heard.
	Talkers    []string
	FloorState floor.State
	Stats      media.Stats
}

// DeviceView is the microphone or the speaker.
type DeviceView struct {
	soundcard.Status
	// Level is in dB below full scale, and Gain in dB.
	Level, Gain float64
	Muted       bool
}

// View returns the phone as it is now.
func (p *Phone) View() View {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.view()
}

func (p *Phone) view() View {
	v := View{
		ID: p.agent.ID(), Address: p.agent.Contact(), Service: p.service, Pressed: p.button != nil,
		Alerts: slices.Clone(p.alerts), History: slices.Clone(p.history),
		Microphone: DeviceView{p.microphone.Status(), p.microphone.Level(), p.microphone.Gain(), p.microphone.Muted()},
		Speaker:    DeviceView{p.speaker.Status(), p.speaker.Level(), p.speaker.Gain(), p.speaker.Muted()},
	}
	v.SRTP, v.E2EE = p.agent.Policies()
	affiliated := p.agent.Groups()
	for _, contact := range p.contacts() {
		isAffiliated := slices.ContainsFunc(affiliated, func(group string) bool { return sameGroup(group, contact.Address) })
		v.Contacts = append(v.Contacts, ContactView{contact, contact.IsGroup && isAffiliated})
	}
	for _, s := range p.calls {
		call := CallView{Number: s.call.ID(), Selected: s == p.selected, Rings: s.rings, CallInfo: s.call.Info(), Activity: s.Activity, Stats: s.call.Stats()}
		call.FloorState, _ = s.call.FloorState()
		for _, burst := range s.heard {
			call.Talkers = append(call.Talkers, cmp.Or(burst.Talker, s.Holder, call.Peer))
		}
		v.Calls = append(v.Calls, call)
	}
	return v
}

// contacts returns those configured, and any group affiliated to since.
func (p *Phone) contacts() []Contact {
	contacts := slices.Clip(p.config.Contacts)
	for _, group := range p.agent.Groups() {
		if !slices.ContainsFunc(contacts, func(c Contact) bool { return c.IsGroup && sameGroup(group, c.Address) }) {
			contacts = append(contacts, Contact{Name: shortName(group), Address: group, IsGroup: true})
		}
	}
	return contacts
}

// shortName returns the user part of an address.
func shortName(address string) string {
	if uri, err := sipstack.ParseURI(address); err == nil && uri.User() != "" {
		return uri.User()
	}
	return address
}

// sameGroup compares a group's full name with what the user wrote, which may lack the domain.
func sameGroup(name, written string) bool {
	uri, err := sipstack.ParseURI(written)
	return name != "" && (err == nil && uri.Name() == name || written == shortName(name))
}

// object is fields as a JSON object, for a list.
type object map[string]any

func objectOf(fields []slog.Attr) object {
	o := object{}
	for _, field := range fields {
		switch {
		case field.Value.Kind() == slog.KindGroup:
			o[field.Key] = objectOf(field.Value.Group())
		case field.Value.Kind() == slog.KindString:
			o[field.Key] = console.Clean(field.Value.String())
		case field.Key != "":
			o[field.Key] = field.Value.Any()
		}
	}
	return o
}

// cleaned is never nil, so that it is a list in JSON.
func cleaned(texts []string) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = console.Clean(text)
	}
	return all
}

func (v View) status() console.Line {
	calls := []object{}
	for _, call := range v.Calls {
		calls = append(calls, objectOf(append(console.CallFields(call.CallInfo),
			slog.Int("call", call.Number), slog.String("state", call.State.String()), slog.Bool("selected", call.Selected),
			slog.Bool("talking", call.Talking), slog.Bool("queued", call.FloorState == floor.InQueue), slog.Any("talkers", cleaned(call.Talkers)),
			slog.Float64("loss", call.Stats.Loss()), console.Milliseconds("jitter_ms", call.Stats.Jitter))))
	}
	groups := []string{}
	for _, contact := range v.Contacts {
		if contact.Affiliated {
			groups = append(groups, contact.Address)
		}
	}
	alerts := []object{}
	for _, alert := range v.Alerts {
		alerts = append(alerts, object{"from": console.Clean(alert.From), "group": console.Clean(alert.Group), "ours": alert.Ours})
	}
	return console.Line{Event: "status", Fields: []slog.Attr{
		slog.String("id", v.ID), slog.Bool("registered", v.Service.Registered), slog.Bool("authorised", v.Service.Authorised),
		slog.Any("groups", cleaned(groups)), slog.Bool("pressed", v.Pressed), slog.Bool("muted", v.Microphone.Muted),
		slog.Float64("microphone_dbfs", v.Microphone.Level), slog.Float64("speaker_dbfs", v.Speaker.Level), slog.Any("calls", calls),
		slog.Any("alerts", alerts),
	}}
}

func (v View) history() console.Line {
	calls := []object{}
	for _, past := range v.History {
		calls = append(calls, objectOf(append(console.CallFields(past.CallInfo),
			slog.String("time", past.At.UTC().Format(time.RFC3339)), slog.Bool("incoming", past.Incoming),
			slog.String("outcome", string(past.Outcome)), console.Milliseconds("duration_ms", past.Duration))))
	}
	return console.Line{Event: "history", Fields: []slog.Attr{slog.Any("calls", calls)}}
}
