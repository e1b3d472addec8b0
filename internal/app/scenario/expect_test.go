package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/media"
)

const (
	viaLab = "register; meet: ready; "
	inFire = "groups: fire"
)

// Each case fails at the step marked "!", and says so in these words.
func TestEachKindOfExpectationCanFail(t *testing.T) {
	for name, c := range map[string]struct{ settings, alice, bob, instead string }{
		"call refused":        {"", "!call: bob", "decline: 486", "486"},
		"other status":        {"", "!{call: bob, status: 603}", "decline: 486", "486"},
		"other warning":       {"", "!{call: bob, status: 480, warning: 111}", "decline", "warning 110"},
		"other error":         {"", "!{call: bob, error: on fire}", "decline", "480"},
		"not refused":         {"", "!{call: bob, status: 486}", "answer", "it succeeded"},
		"not cancelled":       {"", "!{call: bob, cancel_after: 1s}", "answer", "the call was answered"},
		"slow answer":         {"", "!{call: bob, within: 1s}", "pause: 2s; answer", "not done within 1s"},
		"timeout is no error": {"", "!{call: bob, within: 1s, error: cancel}", "pause: 2s", "not done within 1s"},
		"no call":             {"", "pause: 1s", "!answer", "no call rang within 10s"},
		"call not taken":      {"test_keys: wrong-mikey", "{call: bob, status: 488}", "!answer", "but the agent refused a call from"},
		"wrong password":      {"password: wrong", "!register", "pause: 1s", "403"},
		"not a member":        {"", "register; !affiliate: stadium", "pause: 1s", "stadium"},
		"after a failed call": {"", "{call: bob, status: 480}; !play: check", "decline", "there is no call"},

		"request":  {"", "call: bob; !{expect: request, method: BYE, within: 1s}", "answer", "none came within 1s, but: 180 Ringing (INVITE); 200 OK (INVITE)"},
		"response": {"", "call: bob; !{expect: response, status: 183}", "answer", "it came with status: 200"},
		"content":  {"", "call: bob", "answer; !{expect: request, method: INVITE, contains: X-None}", "other content"},
		"order":    {"", "call: bob; {expect: response, status: 200}; !{expect: response, status: 180}", "answer", "none came"},

		"format":     {"format: tetra", "call: bob; !{expect: call, format: bb}", "answer", "the call has format: tetra"},
		"security":   {"srtp: off", "call: bob; !{expect: call, srtp: on, e2ee: on}", "answer", "srtp: off, e2ee: off"},
		"verified":   {"", "call: bob; !{expect: call, verified: bob}", "answer", "verified: absent"},
		"setup time": {"", "call: bob; !{expect: call, setup_time: ..1s}", "pause: 2s; answer", "setup_time: 2."},
		"incoming":   {"", "call: bob", "!{expect: incoming, urgency: emergency, within: 1s}", "urgency: normal"},
		"not ended":  {"", "call: bob; !expect: ended", "answer", "none came within 10s"},
		"ended by":   {"", "call: bob; hang_up; !{expect: ended, by_peer: on}", "answer", "by_peer: off"},
		"ended ill":  {"", "{call: bob, cancel_after: 1s}", "expect: incoming; !expect: ended", "it came with error: "},
		"refused":    {"", "call: bob", "answer; !expect: refused", "none came"},
		"alert":      {inFire, viaLab + "alert: fire", viaLab + "!{expect: alert, cancel: on}", "cancel: off"},
		"group key":  {inFire, "register; !expect: group_key", "pause: 1s", "none came"},

		"message":       {"", "call: bob; press; !expect: floor_deny", "answer", "floor_granted, priority: 99"},
		"field":         {"max_talk: 20s", "call: bob; press; !{expect: floor_granted, duration: 30s}", "answer", "it came with duration: 20s"},
		"absent field":  {"", "call: bob; press; !{expect: floor_granted, duration: absent}", "answer", "duration: 10m0s"},
		"indicator":     {"", "call: bob; press; !{expect: floor_granted, indicator: emergency}", "answer", "indicator: normal+queueing"},
		"direction":     {"", "call: bob; press; !expect: floor_request", "answer", "none came"},
		"stale message": {"", "call: bob; pause: 20s; press; !{expect: floor_idle, within: 2s}", "answer", "none came within 2s"},
		"too late":      {"", "call: bob; press; !{expect: floor_granted, within: 300ms}", "{delay: floor_granted, by: 400ms}; answer", "none came within 300ms"},
		"too soon":      {"", "call: bob; press; !{expect: floor_granted, after: 1s}", "answer", "it came after only"},
		"unwanted":      {"", "call: bob; press; !{expect_no: floor_granted, for: 1s}", "answer", "one came: floor_granted"},
		"not talking":   {"", "call: bob; ignore: floor_granted; press; !expect: talking", "answer", "none came"},
		"floor denied":  {"", "call: bob; !play: check", "drop: messages; answer; expect: floor_request; send: floor_deny", "floor denied"},
		"call is gone":  {"", "call: bob; !expect: floor_taken", "answer; hang_up", "(the call had ended)"},

		"silence":      {"", "call: bob", "answer; !expect: speech", "none came"},
		"not silent":   {"", "call: bob; press", "answer; !{expect_no: speech, for: 1s}", "speech is being heard"},
		"other frames": {"", "call: bob; play: reply", "answer; !{expect: speech, exactly: check}", "is not what the file has"},
		"one lost":     {"", "call: bob; {drop: speech, every: 10, count: 1}; play: check", "answer; !{expect: speech, exactly: check}", "missing: 2.38%"},
		"transcoded":   {"format: pcma", "call: bob; play: check", "answer; !{expect: speech, exactly: check}", `use "like"`},
		"other words":  {"format: pcma", "call: bob; play: reply", "answer; !{expect: speech, like: check}", "similarity: "},
		"other talker": {"", "call: bob; play: reply", "answer; !{expect: speech, from: carol}", "from: sip:alice@example.org"},
		"clear":        {"", "call: bob; play: reply", "answer; !{expect: speech, encrypted: on}", "encrypted: off"},
		"not muted":    {"test_keys: traffic", "call: bob; play: reply", "answer; !expect: muted", "none came"},
		"wrong key":    {"test_keys: wrong-traffic", "call: bob; play: reply", "answer; !{expect: speech, exactly: reply}", "missing: 100%"},
		"loss":         {"", "call: bob; {drop: speech, every: 5}; play: check", "answer; expect: speech; !{expect: quality, loss: ..5%}", "loss: 19%"},
		"jitter":       {"", "call: bob; {delay: speech, by: 15ms, every: 2}; play: check", "answer; !{expect: speech, jitter: ..5ms}", "jitter: 1"},
		"no figure":    {"", "call: bob; !{expect: quality, loss: ..5%}", "answer", "loss: absent"},
		"no stealing":  {"format: pcma", "call: bob; !steal: speech", "answer", "only TETRA's frames"},

		"an earlier call's speech":      {"", "call: bob; play: check; hang_up; call: bob", "answer; expect: ended; answer; !{expect: speech, exactly: check}", "none came"},
		"unended burst":                 {"", "call: bob; press", "answer; !expect: speech", "a burst began, but did not end within 10s"},
		"dropped speech":                {"", "call: bob; {play: reply, without_floor: on}", "answer; !expect: speech", "without the floor"},
		"rang too early":                {"", "{call: bob, cancel_after: 1s}", "pause: 2s; !answer", "a call had rung and ended"},
		"nobody to cancel":              {"", "!{call: 'sip:nobody@127.0.0.1:9', cancel_after: 1s}", "pause: 1s", "nothing responded"},
		"not yet set up":                {"", "call: bob", "!{expect: incoming, setup_time: ..1s, within: 1s}", "setup_time: absent"},
		"slow first access":             {"", "call: bob; play: reply; !{expect: quality, end_to_end_access: ..1s}", "pause: 1s; answer", "end_to_end_access: 1."},
		"gap in words":                  {"format: pcma", "call: bob; {drop: speech, every: 20, count: 1}; play: check", "answer; !{expect: speech, like: check, missing: 0%}", "missing: 1."},
		"words cut off":                 {"format: pcma", "call: bob; {drop: speech, count: 3}; play: check", "answer; !{expect: speech, like: check, missing: 0%}", "missing: "},
		"stolen counts":                 {"format: tetra, test_keys: traffic", "call: bob; play: check", "answer; !{expect: speech, exactly: check}", "missing: 9.52%"},
		"lost, not stolen":              {"test_keys: traffic", "call: bob; {drop: speech, every: 9, count: 1}; play: check", "answer; !{expect: speech, exactly: check, except: stolen}", "missing: 2.38%"},
		"lost and stolen":               {"format: tetra, test_keys: traffic", "call: bob; {drop: speech, every: 7, count: 1}; play: check", "answer; !{expect: speech, exactly: check, except: stolen}", "missing: 5.26%"},
		"words lost, not stolen":        {"test_keys: traffic", "call: bob; {drop: speech, every: 9, count: 1}; play: check", "answer; !{expect: speech, like: check, missing: 0%, except: stolen}", "missing: 2.38%"},
		"stolen from words for no sync": {"test_keys: traffic", "call: bob; {steal: speech, every: 3}; play: check", "answer; !{expect: speech, like: check, similarity: 0%.., missing: 0%, except: stolen}", "missing: 7.14%"},
		"stolen in clear":               {"", "call: bob; {steal: speech, every: 3, count: 1}; play: check", "answer; !{expect: speech, like: check, missing: 0%, except: stolen}", "missing: 2.38%"},

		"late for a meeting": {"", "!{meet: here, within: 1s}", "pause: 2s; meet: here", "bob did not come within 1s"},
	} {
		t.Run(name, func(t *testing.T) {
			text := duet(c.settings, c.alice, c.bob)
			before, _, _ := strings.Cut(text, "!")
			line := 1 + strings.Count(before, "\n")
			result := simulate(t, mustParse(t, strings.Replace(text, "!", "", 1), Options{}), nil)
			if f := result.Failure; f == nil || f.File != "test.yaml" || f.Line != line || !strings.Contains(f.Instead, c.instead) {
				t.Errorf("got %#v, want line %d and %q", f, line, c.instead)
			}
		})
	}
}

func TestStepsDoWhatTheySay(t *testing.T) {
	const stealing = "call: bob; {steal: speech, every: 3, count: 4}; play: check"
	for name, c := range map[string]struct{ settings, alice, bob string }{
		"cancel":            {"", "{call: bob, cancel_after: 1s}", "expect: incoming; {expect: request, method: CANCEL}; {expect: ended, error: hung up before}"},
		"second call":       {"", "{call: bob, status: 480}; call: bob; hang_up; expect: ended", "decline; answer; {expect: ended, by_peer: on}"},
		"steal from bb":     {"format: bb", stealing, "answer; {expect: speech, exactly: check, concealed: 4, loss: 0%, missing: 9%..10%}"},
		"steal, blocks":     {"format: tetra", stealing, "answer; {expect: speech, exactly: check, concealed: 4, loss: 0%, missing: 9%..10%}"},
		"steal, halves":     {"format: tetra, ptime: 30", stealing, "answer; {expect: speech, exactly: check, concealed: 4, missing: 9%..10%}"},
		"steal encrypted":   {"test_keys: traffic", stealing, "answer; {expect: speech, exactly: check, concealed: 4, muted: 0, missing: 9%..10%}"},
		"reorder":           {"", "call: bob; {reorder: speech, every: 5}; play: check", "answer; {expect: speech, loss: 0%, jitter: 5ms..}"},
		"behave":            {"", "call: bob; drop: speech; behave; play: check", "answer; {expect: speech, exactly: check}"},
		"repeat":            {"", "call: bob; {drop: floor_request, count: 1}; press; {expect: floor_granted, after: 1200ms, within: 1300ms}", "answer"},
		"ignore":            {"", "call: bob; ignore: floor_granted; {play: check, error: no answer}; expect: floor_granted", "answer"},
		"delay a message":   {"", "call: bob; press; {expect: floor_granted, after: 400ms, within: 500ms}", "{delay: floor_granted, by: 400ms}; answer"},
		"unasked":           {"", "call: bob; {play: reply, without_floor: on}; {expect: floor_revoke, cause: 3}", "answer; {expect_no: speech, for: 2s}; {expect: quality, without_floor: 1..}"},
		"press and play":    {"", "call: bob; press; pause: 700ms; play: check; pause: 1s; release", "answer; {expect: speech, like: check, duration: 2.8s..3.1s}"},
		"alert cancelled":   {inFire, viaLab + "alert: fire; {alert: fire, cancel: on}", viaLab + "{expect: alert, cancel: off}; {expect: alert, cancel: on}"},
		"numbered user":     {"id: 'sip:user7@example.org', groups: stadium", "register", "pause: 1s"},
		"stolen for sync":   {"format: tetra, test_keys: traffic", "call: bob; play: check", "answer; {expect: speech, exactly: check, except: stolen, concealed: 4}"},
		"stolen from words": {"format: tetra, test_keys: traffic", "call: bob; play: check", "answer; {expect: speech, like: check, missing: 0%, except: stolen, concealed: 4}"},
		"sip content":       {"", "call: bob", "answer; {expect: request, method: INVITE, contains: TETRA_ACELP_BB/8000}"},
	} {
		t.Run(name, func(t *testing.T) {
			mustPass(t, simulate(t, mustParse(t, duet(c.settings, c.alice, c.bob), Options{}), nil))
		})
	}
}

func TestAFailedCallLetsNoStepPassUnlessItWasExpected(t *testing.T) {
	noMedia := onTheWire(func(data []byte) []byte {
		if sipObservation(string(data)).name == "" {
			return nil
		}
		return data
	})
	run := func(alice string) *Result {
		s := mustParse(t, duet("floor: off", "call: bob; "+alice, "answer"), Options{})
		s.role("alice").settings.MediaTimeout = config.Period(time.Second)
		return sabotaged(t, s, noMedia)
	}
	for _, alice := range []string{"{expect_no: speech, for: 15s}", "pause: 15s; hang_up", "press; pause: 15s; release"} {
		mustFail(t, run(alice), "the call had failed: no media")
	}
	mustPass(t, run("{expect: ended, error: no media, within: 15s}; {expect_no: speech, for: 1s}; hang_up"))
}

func TestReleaseFailsIfSpeechWasHeldBack(t *testing.T) {
	for cause, isFailure := range map[error]bool{media.ErrUnconfirmed: true, media.ErrOnHold: true, media.ErrReceiveOnly: false, media.ErrNoFloorServer: false} {
		b := &button{release: func() {}, done: make(chan struct{}), err: cause}
		close(b.done)
		if err := new(releaseStep).take(t.Context(), &actor{button: b}); (err != nil) != isFailure {
			t.Errorf("%v: got %v", cause, err)
		}
	}
}

func TestLabIsToldToUseItsBearer(t *testing.T) {
	text := duet(inFire+", test_keys: mikey",
		"register; expect: group_key; meet: ready; {call: fire, kind: prearranged}; pause: 1s; tell_lab: bearer fire on; meet: on; play: check",
		"register; expect: group_key; meet: ready; answer; {expect: map_group_to_bearer, group: fire}; {expect: call, bearer: broadcast}; meet: on; {expect: speech, exactly: check}")
	mustPass(t, simulate(t, mustParse(t, text+"lab: {bearer: {address: '239.255.0.1:5100'}}\n", Options{}), nil))
}
