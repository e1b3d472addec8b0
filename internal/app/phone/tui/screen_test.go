package tui

import (
	"errors"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/ua"
)

func TestWhatACallShows(t *testing.T) {
	type call = phone.CallView
	private := func(c *call) { c.Group, c.Kind, c.Peer = "", ua.Private, bob }
	for want, change := range map[string]func(*call){
		"FLOOR IDLE in fire":                 func(*call) {},
		"carol TALKS in fire":                func(c *call) { c.Holder = carol },
		"Bob + carol TALKS":                  func(c *call) { c.Talkers = []string{bob, carol} },
		"we may only listen":                 func(c *call) { c.Holder, c.ListenOnly = carol, true },
		"TALKING to fire, 0:27 left":         func(c *call) { c.Talking, c.TalkUntil = true, time.Now().Add(27*time.Second) },
		"TALKING to fire; carol talks too":   func(c *call) { c.Talking, c.Talkers = true, []string{carol} },
		"QUEUED at 2 while Bob talks":        func(c *call) { c.FloorState, c.Position, c.Holder = floor.InQueue, 2, bob },
		"NOT SENDING revoked: pre-empted":    func(c *call) { c.Refusal, c.RefusedAt = "revoked: pre-empted", time.Now() },
		"ON HOLD o resumes":                  func(c *call) { c.Holding = true },
		"HELD":                               func(c *call) { c.Held = true },
		"LISTENING with Bob":                 func(c *call) { private(c); c.Floor = false },
		"IMMINENT PERIL fire":                func(c *call) { c.Urgency = ua.ImminentPeril },
		"EMERGENCY CALL from Bob a answers":  func(c *call) { private(c); c.Rings, c.Urgency = true, ua.Emergency },
		"1:01:05 E2EE":                       func(c *call) { c.Duration = 3665 * time.Second },
		"loss 2.5% jitter 12.0 ms":           func(c *call) { c.Stats.Lost, c.Stats.Received, c.Stats.Jitter = 1, 39, 12*ms },
		"unicast bearer":                     func(*call) {},
		"pre-established, broadcast bearer":  func(c *call) { c.Bearer, c.PreEstablished = ua.BroadcastBearer, true },
		"E2EE on":                            func(*call) {},
		"E2EE OFF":                           func(c *call) { c.Security.E2EE = false },
		"E2EE FAILING wrong key":             func(c *call) { c.Muted = errors.New("wrong key") },
		"E2EE FAILING the speech":            func(c *call) { c.Clear = true },
		"0:00 FAILING":                       func(c *call) { c.Selected, c.Rejected = false, true },
		"SRTP on the group's key":            func(*call) {},
		"SRTP on SDES keys":                  func(c *call) { c.Security.Keying = ua.SDES },
		"SRTP on, WEAK":                      func(c *call) { c.Security.Keying, c.Security.Transport = ua.SDES, ua.UDP },
		"SRTP OFF":                           func(c *call) { c.Security.Keying = ua.NoKeys },
		"SRTP FAILING":                       func(c *call) { c.Rejected = true },
		"TLS on":                             func(*call) {},
		"TLS OFF":                            func(c *call) { c.Security.Transport = ua.TCP },
		"Peer unproven " + bob:               private,
		"Peer verified " + bob + " signed":   func(c *call) { private(c); c.Incoming, c.Security.Verified = true, bob },
		"Peer keyed " + bob + " alone":       func(c *call) { private(c); c.Security.Verified = bob },
		"VERIFIED CALL from Bob":             func(c *call) { private(c); c.Rings, c.Security.Verified = true, bob },
		"CALL from Bob@example.org":          func(c *call) { private(c); c.Rings, c.Peer = true, "sip:Bob@example.org" },
		"CALL from carol@example.org.test":   func(c *call) { private(c); c.Rings, c.Peer = true, carol+".test" },
		"CALL from sip:carol a answers, r d": func(c *call) { private(c); c.Rings, c.Peer = true, "sip:carol" },
	} {
		synctest.Test(t, func(t *testing.T) {
			c := groupCall()
			change(&c)
			newDesk(t, c).expectText(want)
		})
	}
}

func TestWhatThePhoneShows(t *testing.T) {
	failure := errors.New("403 Forbidden")
	for want, change := range map[string]func(*phone.View){
		"registered (TLS)":      func(*phone.View) {},
		"connecting…":           func(v *phone.View) { v.Service.HasServer = true },
		"NOT REGISTERED":        func(v *phone.View) { v.Service.Registered, v.Service.Err = false, failure },
		"NOT AUTHORISED":        func(v *phone.View) { v.Service.HasServer, v.Service.Err = true, failure },
		"network 403 Forbidden": func(v *phone.View) { v.Service.Err = failure },
		"no registrar":          func(v *phone.View) { v.Service = phone.Service{} },
		"fire (group, off)":     func(v *phone.View) { v.Contacts[1].Affiliated = false },
		"mic █████████████·": func(*phone.View) {},
		"mic MUTED":                func(v *phone.View) { v.Microphone.Muted = true },
		"speaker MISSING":          func(v *phone.View) { v.Speaker.Err = failure },
		"OUR EMERGENCY ALERT":      func(v *phone.View) { v.Alerts = []phone.Alarm{{Group: fire, Ours: true}} },
		"ALERT from Bob in fire":   func(v *phone.View) { v.Alerts = []phone.Alarm{{From: bob, Group: fire}} },
		"00:00:00 1 more; c clear": func(v *phone.View) { v.Alerts = []phone.Alarm{{From: bob}, {From: carol}} },
	} {
		d := newDesk(t)
		change(&d.view)
		d.expectText(want)
	}
}

func TestMissedCallsAreCountedUntilSeen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t)
		d.view.History = []phone.Past{{At: time.Now(), CallInfo: ua.CallInfo{Peer: bob, Incoming: true}, Outcome: phone.Missed}}
		d.expectText("1 missed")
		d.press("h")
		d.expectText("in Bob missed")
		d.press("esc")
		d.expectNoText("missed")
	})
}

func TestTheLogUsesNamesAndLeavesOutWhatIsShownElsewhere(t *testing.T) {
	d := newDesk(t)
	d.model.log.Print(console.Note("burst_ended", fire+": heard 2.0 s from "+bob))
	d.model.log.Print(console.Note("floor_idle", "floor idle"))
	d.expectText("fire: heard 2.0 s from Bob")
	d.expectNoText("floor idle")
}

// fillWith puts words into every string that can come from outside.
func (d *desk) fillWith(words string, count int) {
	err := errors.New(words)
	d.view.ID, d.view.Address, d.view.Service.Err = words, words, err
	d.view.Microphone.Device, d.view.Speaker.Err = words, err
	for i := range count {
		call := groupCall()
		call.Selected, call.Rings, call.Urgency = i == count-1, i == 0, ua.Urgency(i%3)
		call.Peer, call.Group, call.Security.Verified = words, words, words
		call.Holder, call.Talkers, call.Muted, call.Refusal, call.RefusedAt = words, []string{words}, err, words, time.Now()
		d.view.Calls = append(d.view.Calls, call)
		d.view.Contacts = append(d.view.Contacts, phone.ContactView{Contact: phone.Contact{Name: words, Address: "sip:" + words}})
		d.view.Alerts = append(d.view.Alerts, phone.Alarm{From: words, Group: words, Ours: i == 1})
		d.view.History = append(d.view.History, phone.Past{CallInfo: call.CallInfo, Outcome: phone.Failed, Err: err})
		d.model.log.Print(console.Warning(words))
	}
}

var styling = regexp.MustCompile("\x1b\\[[0-9;]*m")

// checkScreen wants the window filled exactly, with nothing but styles and text.
func (d *desk) checkScreen(fail func(string, ...any), width, height int) {
	d.send(tea.WindowSizeMsg{Width: width, Height: height})
	rows := strings.Split(d.raw(), "\n")
	if len(rows) != max(height, 1) {
		fail("%d rows at %dx%d", len(rows), width, height)
	}
	for _, row := range rows {
		if got := ansi.StringWidth(row); got != width {
			fail("a row is %d wide at %dx%d: %q", got, width, height, row)
		}
		steers := func(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }
		if strings.ContainsFunc(styling.ReplaceAllString(row, ""), steers) || strings.Contains(row, "\x1b[8m") {
			fail("a row has a control character: %q", row)
		}
	}
}

func TestHostileTextCannotSteerTheTerminal(t *testing.T) {
	for _, words := range []string{
		"\x1b[2J", "\x1b[8mhidden", "\x1b]52;c;eA==\x07", "\u009b2J", "\x9b2J", "a\r\nb\tc\b", "\u202egro.elpmaxe", "%s%!d", strings.Repeat("消防", 500),
	} {
		for _, keys := range []string{"", "h", "?"} {
			for _, count := range []int{0, 3} {
				d := newDesk(t)
				d.fillWith(words, count)
				d.press(keys)
				d.checkScreen(t.Errorf, 80, 24)
				d.checkScreen(t.Errorf, 40, 12)
			}
		}
	}
}

func TestEveryWindowIsFilledExactly(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		d := newDesk(t)
		d.fillWith(rapid.StringOf(rapid.RuneFrom([]rune("ab @:\x1b[\n火é"))).Draw(r, "words"), rapid.IntRange(0, 30).Draw(r, "count"))
		d.press(rapid.SliceOfN(rapid.SampledFrom([]string{"h", "?", "up", "down", "d", "q", "esc"}), 0, 6).Draw(r, "keys")...)
		d.checkScreen(r.Fatalf, rapid.IntRange(0, 200).Draw(r, "width"), rapid.IntRange(0, 60).Draw(r, "height"))
	})
}

func TestTheSelectedCallStaysInSight(t *testing.T) {
	d := newDesk(t)
	for i := range 30 {
		call := groupCall()
		call.Selected = i == 24
		d.view.Calls = append(d.view.Calls, call)
	}
	d.expectText("> 25 fire", "+23")
}

func TestASmallWindowKeepsTheEssentials(t *testing.T) {
	call := groupCall()
	call.Talking = true
	d := newDesk(t, call)
	d.view.Alerts = []phone.Alarm{{From: bob, Group: fire}}
	d.send(tea.WindowSizeMsg{Width: 40, Height: 4})
	d.expectText("EMERGENCY ALERT from Bob", "TALKING to fire", "we talk E2EE")
	d.send(tea.WindowSizeMsg{Width: 40, Height: 1})
	d.press("d", "carol")
	d.expectText("dial: carol")
}
