package tui

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/ua"
)

var press, release = phone.Command{Action: phone.Press}, phone.Command{Action: phone.Release}

func TestKeysWithNoCall(t *testing.T) {
	for keys, want := range map[string]phone.Command{
		"d sip:q@x enter":       {Action: phone.Dial, Target: "sip:q@x"},
		"g canteen enter":       {Action: phone.Group, Target: "canteen"},
		"d nobody esc enter":    {Action: phone.Dial, Target: bob},
		"down down up enter":    {Action: phone.Dial, Target: bob},
		"down down down b":      {Action: phone.Broadcast, Target: fire},
		"down f":                {Action: phone.Deaffiliate, Target: fire},
		"f canteen enter":       {Action: phone.Affiliate, Target: "canteen"},
		"E":                     {Action: phone.Emergency, Target: bob},
		"down I":                {Action: phone.ImminentPeril, Target: fire},
		"!":                     {Action: phone.Alert, Target: fire},
		"c":                     {Action: phone.Dismiss},
		"d enter a":             {Action: phone.Answer},
		"r":                     {Action: phone.Decline},
		"m":                     {Action: phone.Mute},
		"+":                     {Action: phone.Volume, Decibels: 2},
		"-":                     {Action: phone.Volume, Decibels: -2},
		"]":                     {Action: phone.Gain, Decibels: 2},
		"[":                     {Action: phone.Gain, Decibels: -2},
		"h enter":               {Action: phone.Group, Target: fire},
		"h down down enter":     {Action: phone.Dial, Target: carol},
		"? down down esc enter": {Action: phone.Dial, Target: bob},
	} {
		t.Run(keys, func(t *testing.T) {
			d := newDesk(t)
			d.view.History = []phone.Past{{CallInfo: ua.CallInfo{Peer: carol}}, {CallInfo: ua.CallInfo{Peer: bob, Group: fire}}}
			d.press(strings.Fields(keys)...)
			d.expectCommands(want)
		})
	}
}

func TestKeysInCalls(t *testing.T) {
	for key, want := range map[string][2]phone.Command{
		"x":   {{Action: phone.HangUp}, {Action: phone.HangUp}},
		"p":   {{Action: phone.Position}, {Action: phone.Position}},
		"o":   {{Action: phone.Hold}, {Action: phone.Resume}},
		"m":   {{Action: phone.Mute}, {Action: phone.Unmute}},
		"E":   {{Action: phone.Emergency}, {Action: phone.Normal}},
		"!":   {{Action: phone.Alert, Target: fire}, {Action: phone.CancelAlert, Target: "sip:canteen@example.org"}},
		"tab": {{Action: phone.Select, Call: 7}, {Action: phone.Select, Call: 7}},
		"2":   {{Action: phone.Select, Call: 7}, {Action: phone.Select, Call: 7}},
		"+":   {{Action: phone.Volume, Decibels: 2}, {Action: phone.Volume, Decibels: 20}},
	} {
		t.Run(key, func(t *testing.T) {
			d := newDesk(t, groupCall(), phone.CallView{Number: 7})
			d.reportsRelease()
			d.press(key, "9")
			d.view.Calls[0].Holding, d.view.Calls[0].Urgency = true, ua.Emergency
			d.view.Microphone.Muted, d.view.Speaker.Gain = true, 19
			d.view.Alerts = []phone.Alarm{{Group: "sip:canteen@example.org", Ours: true}, {Group: fire}}
			d.press(key)
			d.expectCommands(want[:]...)
		})
	}
}

func TestQuittingACallTakesTwoKeys(t *testing.T) {
	for _, tc := range []struct {
		calls []phone.CallView
		keys  string
		quits bool
	}{
		{nil, "q", true},
		{nil, "dq", false},
		{[]phone.CallView{groupCall()}, "q", false},
		{[]phone.CallView{groupCall()}, "qzq", false},
		{[]phone.CallView{groupCall()}, "qq", true},
	} {
		d := newDesk(t, tc.calls...)
		d.press(tc.keys)
		if d.quit != tc.quits {
			t.Errorf("%q with %d calls: quit is %v", tc.keys, len(tc.calls), d.quit)
		}
	}
}

func TestHoldToTalk(t *testing.T) {
	d := newDesk(t, groupCall())
	d.reportsRelease()
	d.expectText("hold SPACE to talk")
	d.press("space")
	d.send(tea.KeyReleaseMsg{Code: 'm'})
	d.expectText("let go of SPACE")
	d.send(tea.KeyReleaseMsg{Code: tea.KeySpace})
	d.expectCommands(press, release)

	d.press("space")
	d.send(tea.BlurMsg{})
	d.send(tea.KeyPressMsg{Code: tea.KeySpace, IsRepeat: true})
	d.expectCommands(press, release)
}

func TestTapsToggle(t *testing.T) {
	for _, gap := range []time.Duration{300 * ms, time.Second, 5 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			d := newDesk(t, groupCall())
			d.expectText("SPACE toggles talk")
			d.press("space")
			d.expectCommands(press) // with no wait
			d.expectText("SPACE again stops")
			for range 3 {
				d.wait(gap)
				d.press("space")
			}
			d.wait(300 * ms)
			d.expectCommands(release, press, release)
		})
	}
}

func TestAHeldSpaceBarDoesNotFlicker(t *testing.T) {
	for _, repeat := range [][2]time.Duration{{250 * ms, 30 * ms}, {500 * ms, 90 * ms}, {660 * ms, 40 * ms}, {time.Second, 180 * ms}} {
		t.Run(fmt.Sprint(repeat), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newDesk(t, groupCall())
				d.hold("space", repeat[0], repeat[1])
				d.expectCommands(press)
				d.wait(300 * ms)
				d.expectCommands(release)

				// Held to stop a talk, it does not start the next.
				d.wait(2 * time.Second)
				d.press("space")
				d.wait(2 * time.Second)
				d.hold("space", repeat[0], repeat[1])
				d.wait(2 * time.Second)
				d.expectCommands(press, release)

				// Nor does it ask again for a floor that was denied.
				d.press("space")
				d.view.Pressed = false
				d.wait(repeat[0])
				d.hold("space", repeat[1], repeat[1])
				d.wait(2 * time.Second)
				d.expectCommands(press)
			})
		})
	}
}

func TestAHeldEmergencyKeyActsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(t, groupCall())
		d.hold("E", 500*ms, 30*ms)
		d.expectCommands(phone.Command{Action: phone.Emergency})
		d.view.Calls[0].Urgency = ua.Emergency
		d.wait(2 * time.Second)
		d.press("E")
		d.expectCommands(phone.Command{Action: phone.Normal})
	})
}

func TestThePromptEndsATalk(t *testing.T) {
	d := newDesk(t, groupCall())
	d.press("space", "d", "bob")
	d.expectText("dial: bob")
	d.expectCommands(press, release)
}

func TestAFailedCommandIsShownOnceAndAsWritten(t *testing.T) {
	d := newDesk(t)
	d.err = errors.New("write it as " + bob)
	d.press("a", "a")
	if n := strings.Count(d.screen(), d.err.Error()); n != 1 {
		t.Errorf("it is shown %d times:\n%s", n, d.screen())
	}
}

func TestHelpAndManualHaveEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../../docs/phone.md")
	if err != nil {
		t.Fatal(err)
	}
	d := newDesk(t)
	d.press("?")
	for _, b := range bindings {
		d.expectText(b.keys[0] + " " + b.help)
		if !strings.Contains(string(manual), "`"+b.keys[0]+"`") {
			t.Errorf("docs/phone.md lacks the key %s", b.keys[0])
		}
	}
	for _, size := range []tea.WindowSizeMsg{{Width: leastWidth, Height: leastHeight}, {Width: 40, Height: 10}} {
		d.send(size)
		d.press(strings.Fields(strings.Repeat("down ", 40))...)
		d.expectText("q quit", "esc back")
	}
}
