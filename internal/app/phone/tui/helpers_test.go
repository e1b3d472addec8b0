package tui

import (
	"slices"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	ms = time.Millisecond

	bob, carol, fire = "sip:bob@example.org", "sip:carol@example.org", "sip:fire@example.org"
)

// fakePhone shows a view, and notes the commands that it is given.
type fakePhone struct {
	view  phone.View
	given []phone.Command
	err   error
}

func (f *fakePhone) View() phone.View { return f.view }

func (f *fakePhone) Do(c phone.Command) error {
	if c.Action == phone.Release && !f.view.Pressed {
		return nil // It changes nothing.
	}
	if c.Action == phone.Press || c.Action == phone.Release {
		f.view.Pressed = c.Action == phone.Press
	}
	f.given = append(f.given, c)
	return f.err
}

func idleView() phone.View {
	return phone.View{
		ID: "sip:alice@example.org", Address: "sip:alice@127.0.0.1:5062",
		Service: phone.Service{HasRegistrar: true, Registered: true, Transport: ua.TLS},
		Contacts: []phone.ContactView{
			{Contact: phone.Contact{Name: "Bob", Address: bob}},
			{Contact: phone.Contact{Name: "fire", Address: fire, IsGroup: true}, Affiliated: true},
		},
		Microphone: phone.DeviceView{Level: -30}, Speaker: phone.DeviceView{Level: -100},
	}
}

func groupCall() phone.CallView {
	return phone.CallView{Number: 4, Selected: true, CallInfo: ua.CallInfo{
		State: ua.Up, Group: fire, Kind: ua.Prearranged, Format: payload.BB, Floor: true,
		Security: ua.Security{E2EE: true, Keying: ua.GMK, Transport: ua.TLS},
	}}
}

// A desk is a screen of 80x24 on a fake phone.
type desk struct {
	*fakePhone
	t     *testing.T
	model *model
	quit  bool
}

func newDesk(t *testing.T, calls ...phone.CallView) *desk {
	t.Helper()
	fake := &fakePhone{view: idleView()}
	fake.view.Calls = calls
	return &desk{fakePhone: fake, t: t, model: newModel(fake, &Log{})}
}

func (d *desk) send(message tea.Msg) { d.model.Update(message) }

func (d *desk) reportsRelease() {
	d.send(tea.KeyboardEnhancementsMsg{Flags: ansi.KittyReportEventTypes})
}

var namedKeys = map[string]rune{"space": tea.KeySpace, "enter": tea.KeyEnter, "esc": tea.KeyEscape, "tab": tea.KeyTab, "up": tea.KeyUp, "down": tea.KeyDown}

// press takes the names of keys, and words to type.
func (d *desk) press(keys ...string) {
	for _, name := range keys {
		if code, ok := namedKeys[name]; ok {
			d.send(tea.KeyPressMsg{Code: code})
			continue
		}
		for _, r := range name {
			if _, next := d.model.Update(tea.KeyPressMsg{Code: r, Text: string(r)}); next != nil && d.model.asking == "" {
				_, d.quit = next().(tea.QuitMsg)
			}
		}
	}
}

// wait lets simulated time pass, with the screen's ticks.
func (d *desk) wait(length time.Duration) {
	for ; length > 0; length -= refreshEvery {
		time.Sleep(min(length, refreshEvery))
		d.send(tick{})
	}
}

// hold is a key that is held in a terminal without key release.
func (d *desk) hold(key string, first, next time.Duration) {
	const length = 3 * time.Second
	d.press(key)
	d.wait(first)
	for range (length - first) / next {
		d.press(key)
		d.wait(next)
	}
}

func (d *desk) raw() string {
	d.send(tick{})
	return d.model.render()
}

// screen is without colour, so what a test finds there is there with NO_COLOR too.
func (d *desk) screen() string { return ansi.Strip(d.raw()) }

// expectText takes no notice of how many spaces stand between words.
func (d *desk) expectText(wants ...string) {
	d.t.Helper()
	for _, want := range wants {
		if !strings.Contains(strings.Join(strings.Fields(d.screen()), " "), want) {
			d.t.Errorf("the screen lacks %q:\n%s", want, d.screen())
		}
	}
}

func (d *desk) expectNoText(unwanted string) {
	d.t.Helper()
	if strings.Contains(d.screen(), unwanted) {
		d.t.Errorf("the screen has %q:\n%s", unwanted, d.screen())
	}
}

func (d *desk) expectCommands(want ...phone.Command) {
	d.t.Helper()
	if !slices.Equal(d.given, want) {
		d.t.Errorf("the commands are %+v, want %+v", d.given, want)
	}
	d.given = nil
}
