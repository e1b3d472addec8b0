package floor

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

const (
	simStep   = 20 * milli
	packetGap = 100 * milli
)

// world is a server and its participants on a network in simulated time. Floor
// messages cross it as bytes.
type world struct {
	t      *testing.T
	random *rand.Rand
	now    time.Time

	faulty bool
	loss   float64
	// Speech and floor messages take different paths: the most steps each is late.
	speechJitter, floorJitter int
	inFlight                  map[time.Time][]func()
	tap                       func(wire []byte)

	cfg    ServerConfig
	server *Server
	users  []*user

	// speaker is the member whose speech the server relays, as told by routes
	// and events alone. A member may become it once for each grant.
	speaker  MemberID
	mayBegin map[MemberID]bool
	holders  map[MemberID]bool
	seen     map[string]int
}

type user struct {
	*Participant
	id      MemberID
	member  MemberConfig
	waiting bool // has pressed, and heard no outcome
	played  int
	endedAt time.Time // its latest burst, at the server
}

func newWorld(t *testing.T, seed uint64, seen map[string]int) *world {
	t.Helper()
	r := rand.New(rand.NewPCG(seed, 0))
	w := &world{
		t: t, random: r, now: epoch, faulty: true, loss: 0.5 * r.Float64(), seen: seen,
		inFlight: map[time.Time][]func(){}, mayBegin: map[MemberID]bool{}, holders: map[MemberID]bool{},
		speechJitter: 12, floorJitter: []int{0, 8}[r.IntN(2)],
		speaker: -1, tap: func([]byte) {},
		cfg: ServerConfig{
			SSRC: serverSSRC, T2: 3 * sec, QueueLimit: 1 + r.IntN(5),
			DualFloor: r.IntN(3) == 0, CutIn: r.IntN(10) == 0, RequestAcks: r.IntN(2) == 0,
		},
	}
	var err error
	if w.server, err = NewServer(w.cfg); err != nil {
		t.Fatal(err)
	}
	for id := range MemberID(2 + r.IntN(23)) {
		w.users = append(w.users, &user{id: id})
		w.join(w.users[id])
	}
	return w
}

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func (w *world) join(u *user) {
	w.fromServer(w.server.Leave(w.now, u.id))
	u.member = MemberConfig{
		UserID: fmt.Sprint("user", u.id), MaxPriority: 255, Queueing: !w.oneIn(4),
		ReceiveOnly: w.oneIn(10), OverrideOnly: w.oneIn(5), ImplicitRequest: w.oneIn(5),
	}
	var err error
	u.Participant, err = NewParticipant(ParticipantConfig{
		SSRC: 1 + uint32(u.id), Queueing: u.member.Queueing, ConfirmQueued: w.oneIn(4), RequestAcks: w.oneIn(2),
		Priority: []Priority{0, 0, 1, 2, 200, 255}[w.random.IntN(6)],
	})
	if err != nil {
		w.t.Fatal(err)
	}
	out, err := w.server.Join(w.now, u.id, u.member)
	if err != nil {
		w.t.Fatal(err)
	}
	w.fromServer(out)
	setup := SetupListening
	u.waiting = u.member.ImplicitRequest
	if u.waiting {
		setup = SetupRequested
	}
	if w.server.HasFloor(u.id) && w.oneIn(2) {
		setup = SetupGranted
	}
	w.fromUser(u, u.Start(w.now, setup))
}

// carry has the network deliver a datagram: never, once or twice, and in any
// order while it is faulty.
func (w *world) carry(jitter int, deliver func()) {
	copies := 1
	if w.faulty && w.oneIn(8) {
		copies = 2
	}
	for range copies {
		steps := 1
		if w.faulty {
			if w.random.Float64() < w.loss {
				continue
			}
			steps += w.random.IntN(1 + jitter)
			if w.oneIn(30) {
				steps += w.random.IntN(150)
			}
		}
		at := w.now.Add(time.Duration(steps) * simStep)
		w.inFlight[at] = append(w.inFlight[at], deliver)
	}
}

func (w *world) carryMessage(m Message, receive func(Message)) {
	wire := encode(w.t, m)
	w.tap(wire)
	w.carry(w.floorJitter, func() {
		messages, err := Parse(wire)
		if err != nil {
			w.t.Fatal(err)
		}
		receive(messages[0])
	})
}

func (w *world) fromUser(u *user, out Output) {
	for _, m := range out.Send {
		w.carryMessage(m, func(m Message) { w.fromServer(w.server.Receive(w.now, u.id, m)) })
	}
	for _, n := range out.Notices {
		w.seen[fmt.Sprintf("%T", n)]++
		switch n := n.(type) {
		case Granted, Denied:
			w.outcome(u, n)
		case TimedOut:
			if n.Unanswered != FloorRelease {
				w.outcome(u, n)
			}
		}
	}
}

func (w *world) outcome(u *user, n Notice) {
	if !u.waiting {
		w.t.Fatalf("user %d has no request open, but is told %q", u.id, n)
	}
	u.waiting = false
}

func (w *world) fromServer(out ServerOutput) {
	for _, e := range out.Send {
		w.seen[brief(e.Message)]++
		u := w.users[e.To]
		w.carryMessage(e.Message, func(m Message) { w.fromUser(u, u.Receive(w.now, m)) })
	}
	most := 1
	if w.cfg.DualFloor {
		most = 2
	}
	for _, e := range out.Events {
		switch e.Kind {
		case EventGranted:
			w.holders[e.Member], w.mayBegin[e.Member] = true, true
			if len(w.holders) > most || w.users[e.Member].member.ReceiveOnly {
				w.t.Fatalf("granted to %d; the floor is now held by %v", e.Member, w.holders)
			}
		case EventEnded:
			delete(w.holders, e.Member)
			w.users[e.Member].endedAt = w.now
		default:
		}
	}
	if len(w.server.queue) > w.cfg.QueueLimit || len(w.server.queue) > 0 && len(w.holders) == 0 {
		w.t.Fatalf("%d wait for a floor held by %v", len(w.server.queue), w.holders)
	}
}

func (w *world) relay(from *user) {
	route, out := w.server.Media(w.now, from.id)
	w.fromServer(out)
	if w.holders[from.id] && !route.Relay() {
		w.t.Fatalf("the talker %d is not relayed", from.id)
	}
	if route.Relay() && !w.holders[from.id] && w.now.Sub(from.endedAt) >= 200*milli {
		w.t.Fatalf("%d is relayed without the floor", from.id)
	}
	if route.Relay() && !w.cfg.DualFloor && from.id != w.speaker {
		if !w.mayBegin[from.id] {
			w.t.Fatalf("speech of %d is mixed into that of %d", from.id, w.speaker)
		}
		w.speaker, w.mayBegin[from.id] = from.id, false
	}
	for _, u := range w.users {
		if route.Reaches(u.id) {
			w.carry(w.speechJitter, func() {
				play, out := u.Media(w.now, 1+uint32(from.id))
				if play {
					u.played++
				}
				w.fromUser(u, out)
			})
		}
	}
}

// run advances time. Machines are ticked only when their deadline says so.
func (w *world) run(d time.Duration, act func(*user)) {
	for range d / simStep {
		w.now = w.now.Add(simStep)
		for _, deliver := range w.inFlight[w.now] {
			deliver()
		}
		delete(w.inFlight, w.now)
		if at, ok := w.server.Deadline(); ok && !at.After(w.now) {
			w.fromServer(w.server.Tick(w.now))
		}
		for _, u := range w.users {
			if at, ok := u.Deadline(); ok && !at.After(w.now) {
				w.fromUser(u, u.Tick(w.now))
			}
			if u.MaySend() && w.now.Sub(epoch)%packetGap == 0 {
				w.carry(w.speechJitter, func() { w.relay(u) })
			}
			act(u)
		}
	}
}

func (w *world) press(u *user) {
	u.waiting = u.waiting || !u.MaySend()
	w.fromUser(u, u.Press(w.now))
}

func (w *world) letGo(u *user) {
	u.waiting = false
	w.fromUser(u, u.Release(w.now))
}

func (w *world) actAtRandom(u *user) {
	switch {
	case w.oneIn(60 * len(w.users)), u.State() == InQueue && w.oneIn(100):
		w.press(u)
	case w.oneIn(200):
		w.letGo(u)
	case w.oneIn(300):
		w.fromUser(u, u.RequestPosition(w.now))
	case w.oneIn(2000):
		urgency := []Indicator{0, 0, ImminentPeril, Emergency}[w.random.IntN(4)]
		w.fromServer(w.server.SetPriority(w.now, u.id, Priority(w.random.IntN(256)), urgency))
	case w.oneIn(3000):
		w.join(u)
	}
}

func doNothing(*user) {}

// settle leaves the machines to themselves: nobody lets go of the button.
func (w *world) settle() {
	w.faulty = false
	w.run(60*sec, doNothing)
	for _, u := range w.users {
		if _, timing := u.Deadline(); u.State() != NoPermission || u.waiting || timing || w.server.HasFloor(u.id) {
			w.t.Fatalf("user %d is stuck in %q (waiting: %t, timer: %t)", u.id, u.State(), u.waiting, timing)
		}
	}
}

// everyoneCanTalk gives each user a turn, which all the others must hear.
func (w *world) everyoneCanTalk() {
	for _, talker := range w.users {
		for _, u := range w.users {
			u.played = 0
		}
		w.press(talker)
		w.run(2*packetGap, doNothing)
		w.letGo(talker)
		w.run(packetGap, doNothing)
		for _, u := range w.users {
			if want := u != talker && !talker.member.ReceiveOnly; u.played > 0 != want || u.State() != NoPermission {
				w.t.Fatalf("user %d in %q played %d packets of %d", u.id, u.State(), u.played, talker.id)
			}
		}
	}
}

// check runs a busy minute that ends in an outage, and then the recovery.
func (w *world) check() {
	w.run(60*sec, w.actAtRandom)
	w.loss = 1
	w.run(time.Duration(w.random.IntN(40))*sec, doNothing)
	w.settle()
	w.everyoneCanTalk()
}

func TestManyUsersOnABadNetwork(t *testing.T) {
	const seeds = 40
	seen, ran := map[string]int{}, 0
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			newWorld(t, seed, seen).check()
			ran++
		})
	}
	// The properties are worth something only if the hard cases came up.
	for _, what := range []string{
		"Granted+G", "Idle+G", "Revoke2", "Revoke3", "Revoke4", "Revoke4+G", "Deny1", "Deny5", "Deny7",
		"Position3", "Position254", "Ack", "floor.Offered", "floor.TimedOut", "floor.BurstEnded",
	} {
		if ran == seeds && seen[what] == 0 {
			t.Errorf("no run had %s", what)
		}
	}
}

// FuzzCall runs the same simulation from further seeds.
func FuzzCall(f *testing.F) {
	f.Add(uint64(1000))
	f.Fuzz(func(t *testing.T, seed uint64) {
		newWorld(t, seed, map[string]int{}).check()
	})
}
