package floor

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const serverSSRC = 1000

// The members of a test call. Their letters stand for them in expectations.
const (
	ann MemberID = iota
	bob
	cat
	dan
	eve
)

func letter(id MemberID) string { return string(rune('A' + id)) }

var (
	queues = MemberConfig{Queueing: true, MaxPriority: 255}
	urgent = MemberConfig{MaxPriority: 255}
)

// call drives one Server and checks each step's output.
type call struct {
	*Server
	t   *testing.T
	now time.Time
	got ServerOutput
}

// newCall joins ann, bob and so on, one for each configuration.
func newCall(t *testing.T, cfg ServerConfig, members ...MemberConfig) *call {
	t.Helper()
	cfg.SSRC = serverSSRC
	server, err := NewServer(cfg)
	if err != nil {
		t.Fatal(err)
	}
	c := &call{Server: server, t: t, now: epoch}
	for id, m := range members {
		c.joins(MemberID(id), m)
	}
	return c
}

func (c *call) step(out ServerOutput) *call {
	c.got = out
	return c
}

func (c *call) joins(id MemberID, cfg MemberConfig) *call {
	c.t.Helper()
	cfg.UserID = letter(id)
	out, err := c.Join(c.now, id, cfg)
	if err != nil {
		c.t.Fatal(err)
	}
	return c.step(out)
}

func (c *call) gets(from MemberID, m Message) *call {
	m.SSRC = 1 + uint32(from)
	return c.step(c.Receive(c.now, from, m))
}

func (c *call) leaves(id MemberID) *call   { return c.step(c.Leave(c.now, id)) }
func (c *call) asks(id MemberID) *call     { return c.gets(id, msg(FloorRequest)) }
func (c *call) releases(id MemberID) *call { return c.gets(id, msg(FloorRelease)) }

func (c *call) asksAt(id MemberID, p Priority) *call { return c.gets(id, msg(FloorRequest, p)) }

func (c *call) later(d time.Duration) *call {
	c.now = c.now.Add(d)
	return c
}

// rtp checks who hears a packet; "" is nobody.
func (c *call) rtp(from MemberID, want string) *call {
	c.t.Helper()
	route, out := c.Media(c.now, from)
	var heard strings.Builder
	for _, m := range c.members {
		if route.Reaches(m.id) {
			heard.WriteString(letter(m.id))
		}
	}
	if heard.String() != want || route.Relay() != (want != "") {
		c.t.Fatalf("%s is heard by %q (relay: %t), want %q", letter(from), heard.String(), route.Relay(), want)
	}
	return c.step(out)
}

// expires checks that the next deadline is exactly d away, and ticks then.
func (c *call) expires(d time.Duration) *call {
	c.t.Helper()
	if at, ok := c.Deadline(); !ok || at.Sub(c.now) != d {
		c.t.Fatalf("deadline in %v (set: %t), want %v", at.Sub(c.now), ok, d)
	}
	c.step(c.Tick(c.now.Add(d - 1))).sends("").reports()
	return c.later(d).step(c.Tick(c.now))
}

func (c *call) noTimer() *call {
	c.t.Helper()
	if at, ok := c.Deadline(); ok {
		c.t.Fatalf("a timer has %v left", at.Sub(c.now))
	}
	return c
}

// brief is a message in short: "Deny5", "Position2", "Taken(A)", with "+G" for
// the dual floor bit.
func brief(m Message) string {
	text := strings.TrimPrefix(m.Type.String(), "Floor ")
	if cause, ok := Get[RejectCause](m); ok {
		text += fmt.Sprint(cause.Code)
	}
	if info, ok := Get[QueueInfo](m); ok {
		text = fmt.Sprint("Position", info.Position)
	}
	if talker, ok := Get[GrantedParty](m); ok {
		text += "(" + string(talker) + ")"
	}
	if valueOf[Indicator](m).Has(DualFloor) {
		text += "+G"
	}
	return text
}

// sends compares the output with a list such as "Granted>A Taken(A)>BC".
func (c *call) sends(want string) *call {
	c.t.Helper()
	var got strings.Builder
	previous := ""
	for _, e := range c.got.Send {
		if text := brief(e.Message); text != previous {
			got.WriteString(" " + text + ">")
			previous = text
		}
		got.WriteString(letter(e.To))
	}
	if got := strings.TrimSpace(got.String()); got != want {
		c.t.Fatalf("sent %q, want %q", got, want)
	}
	return c
}

// sendsTo checks the first message to one member in full.
func (c *call) sendsTo(id MemberID, want Message) *call {
	c.t.Helper()
	if want.SSRC == 0 {
		want.SSRC = serverSSRC
	}
	i := slices.IndexFunc(c.got.Send, func(e Envelope) bool { return e.To == id })
	if i < 0 || !reflect.DeepEqual(c.got.Send[i].Message, want) {
		c.t.Fatalf("sent %v, want %v to %d", c.got.Send, want, id)
	}
	return c
}

func (c *call) reports(want ...Event) *call {
	c.t.Helper()
	if !slices.Equal(c.got.Events, want) {
		c.t.Fatalf("reported %v, want %v", c.got.Events, want)
	}
	return c
}

func (c *call) talkers(want ...MemberID) *call {
	c.t.Helper()
	for id := range eve + 1 {
		if c.HasFloor(id) != slices.Contains(want, id) {
			c.t.Fatalf("%s has the floor: %t", letter(id), c.HasFloor(id))
		}
	}
	return c
}

type callCase struct {
	name    string
	cfg     ServerConfig
	members []MemberConfig
	run     func(c *call)
}

func runCallCases(t *testing.T, cases []callCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { c.run(newCall(t, c.cfg, c.members...)) })
	}
}
