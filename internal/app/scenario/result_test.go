package scenario

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

func TestFailureShowsItsPlaceAndTheLadder(t *testing.T) {
	s := mustParse(t, duet("", "call: bob; press; {expect: floor_granted, within: 300ms}", "drop: messages; answer; expect: floor_request; send: floor_deny; pause: 1m"), Options{})
	got := regexp.MustCompile(`(?m)^\d\d:\d\d`).ReplaceAllString(strings.Join(simulate(t, s, nil).Details(3), "\n"), "hh:mm")
	const want = `test.yaml:8: alice: expect: floor_granted, within: 300ms
instead: none came within 300ms, but: floor_deny, cause: taken, indicator: normal+queueing
meanwhile bob was at line 15: pause: 1m
              alice     bob
hh:mm:00.002  |-------->|  floor_request, priority: 99, indicator: normal+queueing
hh:mm:00.003  |<--------|  floor_deny, cause: taken, indicator: normal+queueing
hh:mm:00.004  *         |  call 1: floor denied: another user has the floor`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestReportSaysWhatEasedAPass(t *testing.T) {
	s := mustParse(t, duet("", "call: bob", "answer"), tolerating(t, "5%, 0.2s"))
	var report bytes.Buffer
	err := WriteJUnit(&report, []*Scenario{s}, []*Result{{Scenario: s, Retries: 1}}, nil)
	if err != nil || !strings.Contains(report.String(), "<system-out>tolerance 5%,200ms, attempt 2</system-out>") {
		t.Errorf("got %v and %s", err, &report)
	}
}

func TestReportsHoldNoKeyAndNoControlCharacter(t *testing.T) {
	s := mustParse(t, duet("", `call: bob; {send: floor_deny, phrase: "\e[2J\n]]>\uffff"}`, "answer; {expect: request, contains: nothing}"), Options{})
	result := simulate(t, s, nil)
	var report bytes.Buffer
	if err := WriteJUnit(&report, []*Scenario{s, s, s}, []*Result{{Scenario: s}, result}, nil); err != nil {
		t.Fatal(err)
	}
	var read struct {
		Suite junitSuite `xml:"testsuite"`
	}
	if err := xml.Unmarshal(report.Bytes(), &read); err != nil {
		t.Fatal(err)
	}
	suite := read.Suite
	if suite.Tests != 3 || suite.Failures != 1 || suite.Skipped != 1 || suite.Cases[0].Failure != nil || suite.Cases[1].Line != 11 || suite.Cases[2].Skipped == nil {
		t.Fatalf("got %s", &report)
	}
	if details := suite.Cases[1].Failure.Details; !strings.Contains(details, "phrase: \ufffd[2J\ufffd]]>") || strings.Contains(report.String(), "inline:") {
		t.Errorf("got %s", details)
	}
}

// packetList is a capture.
type packetList struct {
	mu      sync.Mutex
	packets []string
}

func (l *packetList) Datagram(_ time.Time, _, _ netip.AddrPort, data []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.packets = append(l.packets, string(data))
}

func (l *packetList) Segment(time.Time, netip.AddrPort, netip.AddrPort, []byte) {}

func TestCaptureHasEachPacketOnce(t *testing.T) {
	var capture packetList
	mustPass(t, simulate(t, mustParse(t, duet("", "call: bob; play: check", "answer; expect: speech"), Options{}), &capture))
	const speechPackets = 63
	slices.Sort(capture.packets)
	if all := len(capture.packets); all < speechPackets || len(slices.Compact(capture.packets)) != all {
		t.Errorf("there are %d packets, or some twice", all)
	}
}

func TestKeysOfARunCanBeSaved(t *testing.T) {
	text := strings.Replace(duet("test_keys: mikey", "register; affiliate: fire", "pause: 1s"), "  bob:\n", "  bob:\n    test_keys: traffic\n", 1)
	path := filepath.Join(t.TempDir(), "keys")
	result := simulate(t, mustParse(t, text, Options{}), nil)
	for range 2 {
		if saved, err := result.SaveKeys(path); !saved || err != nil {
			t.Fatal(saved, err)
		}
	}
	file, err := keyfile.Load(path)
	if err != nil || len(file.TrafficKeys()) != 1 || len(file.AllGroupKeys()) == 0 || !slices.Contains(file.Identities(), "sip:alice@example.org") {
		t.Errorf("the file lacks keys: %v", err)
	}
}

func TestRunEndsWithItsContext(t *testing.T) {
	s := mustParse(t, duet("", viaLab+"call: bob; press; pause: 1h", viaLab+"answer; pause: 1h"), Options{})
	inBubble(t, func(t *testing.T, network *simnet.Network) {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		began := time.Now()
		if _, err := s.Run(ctx, Environment{Network: network}); !errors.Is(err, context.DeadlineExceeded) || time.Since(began) > 2*time.Second {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestSettingThatCannotWorkSendsNothing(t *testing.T) {
	for settings, want := range map[string]string{"keys: none.yaml": "none.yaml", "e2ee: required": "test.yaml:4: alice"} {
		inBubble(t, func(t *testing.T, network *simnet.Network) {
			t.Helper()
			var capture packetList
			_, err := mustParse(t, duet(settings, "register", "register"), Options{}).Run(t.Context(), Environment{Network: network, Capture: &capture})
			if err == nil || !strings.Contains(err.Error(), want) || len(capture.packets) > 0 {
				t.Errorf("%s: got %v, and %d packets", settings, err, len(capture.packets))
			}
		})
	}
}

func TestSIPStreamIsCutIntoMessagesHoweverItComes(t *testing.T) {
	messages := []string{
		"INVITE sip:bob@example.org SIP/2.0\r\nContent-Length: 8\r\n\r\nv=0\r\n\r\n.",
		"SIP/2.0 200 OK\r\nCSeq: 1 INVITE\r\nl:2\r\n\r\nab",
		"BYE sip:bob@example.org;lr SIP/2.0\r\n\r\n",
	}
	s := mustParse(t, duet("", "answer", "answer"), Options{})
	rapid.Check(t, func(t *rapid.T) {
		a := newStage(s, nil).actors[0]
		tap := newTap(a)
		for piece := range slices.Chunk([]byte(strings.Join(messages, "\r\n\r\n")), rapid.IntRange(1, 200).Draw(t, "size")) {
			tap.Segment(time.Time{}, netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("127.0.0.1:2"), piece)
		}
		if got := namesOf(a.journal.pending(sipQueue), func(o *observation) string { return o.facts["contains"].text }); !slices.Equal(got, messages) {
			t.Errorf("got %q", got)
		}
	})
}

func TestAStallExcusesOnlyWhatLatePacketsCause(t *testing.T) {
	const late = "{delay: speech, by: 200ms, every: 10}; play: check"
	for _, c := range []struct {
		alice, bob string
		isExcused  bool
	}{
		{late, "{expect: speech, exactly: check}", true},
		{late, "expect: speech; {expect: quality, late: 0}", true},
		{"pause: 1s", "{expect: speech, within: 100ms}", true},
		{"play: check", "{expect: speech, within: 1s}", true},
		{"pause: 1s", "expect: speech", false},
		{"pause: 1s", "expect: floor_request", false},
		{"pause: 1s", "{expect: call, setup_time: ..1us}", false},
		{"{drop: speech, every: 10}; play: check", "{expect: speech, exactly: check}", false},
		{"{drop: speech, every: 10}; play: check", "expect: speech; {expect: quality, loss: 0%}", false},
		{late, "{expect: speech, exactly: check, encrypted: on}", false},
		{"play: reply", "{expect: speech, exactly: check}", false},
	} {
		result := simulate(t, mustParse(t, duet("", "call: bob; "+c.alice, "answer; "+c.bob), Options{}), nil)
		if result.Failure == nil || result.Stall != 0 || result.Inconclusive() {
			t.Errorf("%+v: got %+v, and a stall of %v", c, result.Failure, result.Stall)
		}
		result.Stall = harmfulStall
		if result.Inconclusive() != c.isExcused {
			t.Errorf("%+v: a stall excuses it: %t", c, !c.isExcused)
		}
	}
}

func TestStallsMustAddUpToWhatALimitWasPassedBy(t *testing.T) {
	text := duet("", "call: bob; {delay: floor_request, by: 1s}; play: reply; {expect: quality, access_time: ..300ms}", "answer")
	result := simulate(t, mustParse(t, text, Options{}), nil)
	result.Stall = harmfulStall
	for all, isExcused := range map[time.Duration]bool{650 * time.Millisecond: false, 750 * time.Millisecond: true} {
		result.allStalls = all
		if isTold := strings.Contains(strings.Join(result.Details(0), ""), "stalled"); result.Inconclusive() != isExcused || isTold != isExcused {
			t.Errorf("stalls of %v excuse it: %t, and are told: %t", all, result.Inconclusive(), isTold)
		}
	}
}

// A stall that is too short for a retry must cost no frame, or strict scenarios would fail by chance.
func TestBuiltInsBridgeWhatIsNoStall(t *testing.T) {
	for _, name := range BuiltInNames() {
		for _, every := range []uint16{2, 7} {
			t.Run(name, func(t *testing.T) {
				mustPass(t, sabotaged(t, builtIn(t, name, Options{}), func(s *Scenario, n *simnet.Network) {
					for _, agent := range s.Agents() {
						misbehave(agent, &delayStep{Target: speech, By: period(harmfulStall + pulse), pattern: pattern{Every: every}})(s, n)
					}
				}))
			})
		}
	}
}
