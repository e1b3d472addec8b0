package floor

import (
	"reflect"
	"slices"
	"testing"
	"time"
)

const (
	ownSSRC   = 1
	bobSSRC   = 2
	carolSSRC = 3

	milli = time.Millisecond
	sec   = time.Second
)

var (
	epoch = time.Unix(1e9, 0)

	takenByBob   = msg(FloorTaken, GrantedParty("bob"), TalkerSSRC(bobSSRC))
	carolIsAdded = msg(FloorTaken, GrantedParty("carol"), TalkerSSRC(carolSSRC), DualFloor)
	bobTalks     = Taken{UserID: "bob", SSRC: bobSSRC}
	carolTalks   = Taken{UserID: "carol", SSRC: carolSSRC, Indicator: DualFloor}
	grantedNow   = Granted{SSRC: ownSSRC}
)

// phone drives one Participant and checks each step's output.
type phone struct {
	*Participant
	t   *testing.T
	now time.Time
	got Output
}

// phoneIn returns a participant that has been led into a state.
func phoneIn(t *testing.T, state State, cfg ParticipantConfig) *phone {
	t.Helper()
	cfg.SSRC = ownSSRC
	participant, err := NewParticipant(cfg)
	if err != nil {
		t.Fatal(err)
	}
	p := &phone{Participant: participant, t: t, now: epoch}
	switch state {
	case StartStop:
	case NoPermission:
		p.start(SetupListening)
	case PendingRequest:
		p.start(SetupListening).press()
	case HasPermission:
		p.start(SetupListening).press().gets(msg(FloorGranted))
	case PendingRelease:
		p.start(SetupListening).press().gets(msg(FloorGranted)).letGo()
	case InQueue:
		p.start(SetupListening).press().gets(msg(QueuePositionInfo, QueueInfo{2, 0}))
	case Releasing:
		p.Close()
	}
	return p.is(state)
}

func (p *phone) step(out Output) *phone {
	p.got = out
	return p
}

func (p *phone) start(s Setup) *phone  { return p.step(p.Start(p.now, s)) }
func (p *phone) press() *phone         { return p.step(p.Press(p.now)) }
func (p *phone) letGo() *phone         { return p.step(p.Release(p.now)) }
func (p *phone) asksPosition() *phone  { return p.step(p.RequestPosition(p.now)) }
func (p *phone) gets(m Message) *phone { return p.step(p.Receive(p.now, m)) }

func (p *phone) later(d time.Duration) *phone {
	p.now = p.now.Add(d)
	return p
}

func (p *phone) rtp(ssrc uint32, wantPlayed bool) *phone {
	p.t.Helper()
	played, out := p.Media(p.now, ssrc)
	if played != wantPlayed {
		p.t.Fatalf("RTP of %d played: %t", ssrc, played)
	}
	return p.step(out)
}

// expires checks that the next deadline is exactly d away, and ticks then.
func (p *phone) expires(d time.Duration) *phone {
	p.t.Helper()
	if at, ok := p.Deadline(); !ok || at.Sub(p.now) != d {
		p.t.Fatalf("deadline in %v (set: %t), want %v", at.Sub(p.now), ok, d)
	}
	p.step(p.Tick(p.now.Add(d - 1))).quiet()
	return p.later(d).step(p.Tick(p.now))
}

func (p *phone) noTimer() *phone {
	p.t.Helper()
	if at, ok := p.Deadline(); ok {
		p.t.Fatalf("a timer has %v left", at.Sub(p.now))
	}
	return p
}

func (p *phone) is(want State) *phone {
	p.t.Helper()
	if p.State() != want || p.MaySend() != (want == HasPermission) {
		p.t.Fatalf("state %q (may send: %t), want %q", p.State(), p.MaySend(), want)
	}
	return p
}

func (p *phone) sends(want ...Type) *phone {
	p.t.Helper()
	if !slices.EqualFunc(p.got.Send, want, func(m Message, t Type) bool { return m.Type == t }) {
		p.t.Fatalf("sent %v, want %v", p.got.Send, want)
	}
	return p
}

func (p *phone) sendsExactly(want Message) *phone {
	p.t.Helper()
	if want.SSRC == 0 {
		want.SSRC = ownSSRC
	}
	if !reflect.DeepEqual(p.got.Send, []Message{want}) {
		p.t.Fatalf("sent %v, want %v", p.got.Send, want)
	}
	return p
}

func (p *phone) tells(want ...Notice) *phone {
	p.t.Helper()
	if !slices.Equal(p.got.Notices, want) {
		p.t.Fatalf("told %#v, want %#v", p.got.Notices, want)
	}
	return p
}

func (p *phone) quiet() *phone {
	p.t.Helper()
	return p.sends().tells()
}

type phoneCase struct {
	name string
	from State
	cfg  ParticipantConfig
	run  func(p *phone)
}

func runPhoneCases(t *testing.T, cases []phoneCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.from.String()+"/"+c.name, func(t *testing.T) { c.run(phoneIn(t, c.from, c.cfg)) })
	}
}
