package phone

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	ms   = time.Millisecond
	rate = 8000

	fire, canteen = "sip:fire@example.org", "sip:canteen@example.org"
)

// Each sound is known by a pitch, in Hz, that no other has.
const (
	voice, otherVoice = 600, 200

	ring, ringback, talkPermit, deny, clearCall, alarm = 988, 425, 1320, 300, 1400, 1600
)

// fakeDevice calls back every 10 ms of simulated time.
type fakeDevice struct {
	exchange func(callback func([]int16))
	lost     chan error
	stop     chan struct{}
}

func (d *fakeDevice) Name() string           { return "fake" }
func (d *fakeDevice) Rate() int              { return rate }
func (d *fakeDevice) Latency() time.Duration { return 0 }
func (d *fakeDevice) Lost() <-chan error     { return d.lost }
func (d *fakeDevice) Close() error           { close(d.stop); return nil }

func (d *fakeDevice) Start(callback func([]int16)) error {
	go func() {
		for ticks := time.Tick(10 * ms); ; {
			select {
			case <-ticks:
				d.exchange(callback)
			case <-d.stop:
				return
			}
		}
	}()
	return nil
}

func opener(lost chan error, exchange func(callback func([]int16))) soundcard.Opener {
	return func() (soundcard.Device, error) { return &fakeDevice{exchange, lost, make(chan struct{})}, nil }
}

func noDevice() (soundcard.Device, error) { return nil, errors.New("none is plugged in") }

// A user is a phone, with a mouth and an ear.
type user struct {
	*Phone
	t      *testing.T
	pitch  atomic.Int64 // of what the microphone hears; zero is silence
	unplug chan error   // the microphone

	senses  sync.Mutex
	played  []int16
	printed []console.Line
}

type world struct {
	t       *testing.T
	network *simnet.Network
	lab     *lab.Lab
}

// simulate runs a test on a simulated network and clock.
func simulate(t *testing.T, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { pass(time.Second) }) // for the lab, which lingers over the last packets
		test(&world{t: t, network: simnet.New(1)})
	})
}

func trafficKey(fill byte) func(*Config) {
	return func(c *Config) {
		key, err := e2ee.NewKey(1, slices.Repeat([]byte{fill}, e2ee.TrafficKeySize))
		if err != nil {
			panic(err)
		}
		c.Agent.Security.TrafficKeys = []e2ee.Key{key}
	}
}

func noKeys(c *Config)     { c.Agent.Security.TrafficKeys = nil }
func fullDuplex(c *Config) { c.Agent.Floor.Off = true }

func address(name string) string { return "sip:" + name + "@example.org" }

// user starts a phone with a traffic key, unless an option takes that away.
func (w *world) user(name string, options ...func(*Config)) *user {
	w.t.Helper()
	u := &user{t: w.t, unplug: make(chan error, 1)}
	config := Config{
		Agent: ua.Config{ID: address(name), Network: w.network},
		Input: opener(u.unplug, u.mouth()), Output: opener(nil, u.ear), Print: u.print,
	}
	for _, option := range append([]func(*Config){trafficKey(1)}, options...) {
		option(&config)
	}
	var err error
	if u.Phone, err = New(config); err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { u.Close(context.Background()) })
	u.Start()
	return u
}

// member starts a phone that is affiliated to fire, and the lab if it is the first.
func (w *world) member(name string) *user {
	w.t.Helper()
	password, crew := ua.NewSecret("secret"), []string{"alice", "bob", "carol"}
	config := lab.Config{Domain: "example.org", Timers: lab.Timers{MaxTalk: 10 * time.Second}, Groups: []lab.GroupConfig{
		{ID: "fire", Members: crew, ReceiveOnly: []string{"trainee"}},
		{ID: "canteen", Type: mcptt.Chat, Members: crew},
	}}
	for _, id := range append(crew, "trainee") {
		config.Users = append(config.Users, lab.UserConfig{ID: id, Password: password})
	}
	if w.lab == nil {
		var err error
		if w.lab, err = lab.Start(config, lab.Options{Listen: netip.MustParseAddrPort("127.0.0.1:5060"), Media: netio.Config{Network: w.network}}); err != nil {
			w.t.Fatal(err)
		}
		w.t.Cleanup(func() { w.lab.Close(context.Background()) })
	}
	u := w.user(name, func(c *Config) {
		c.Agent.SIP = ua.SIPConfig{Registrar: w.lab.Addr().String(), Password: password}
		c.Agent.Service = ua.ServiceConfig{Server: lab.Identity(config), Groups: []string{fire}}
	})
	pass(100 * ms)
	return u
}

// pass lets simulated time go by, and all come to rest.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (u *user) mouth() func(func([]int16)) {
	var phase float64
	return func(callback func([]int16)) {
		samples, pitch := make([]int16, rate/100), float64(u.pitch.Load())
		for i := range samples {
			phase += 2 * math.Pi * pitch / rate
			if pitch > 0 {
				samples[i] = int16(6000 * math.Sin(phase))
			}
		}
		callback(samples)
	}
}

func (u *user) ear(callback func([]int16)) {
	samples := make([]int16, rate/100)
	callback(samples)
	u.senses.Lock()
	defer u.senses.Unlock()
	u.played = append(u.played, samples...)
}

func (u *user) print(line console.Line) {
	u.senses.Lock()
	defer u.senses.Unlock()
	u.printed = append(u.printed, line)
}

func (u *user) try(text string) error {
	command, err := ParseCommand(text)
	if err == nil {
		err = u.Do(command)
	}
	return err
}

// do gives commands all at once, and then a moment to take effect.
func (u *user) do(commands ...string) {
	u.t.Helper()
	for _, text := range commands {
		if err := u.try(text); err != nil {
			u.t.Fatalf("%s: %v", text, err)
		}
	}
	pass(200 * ms)
}

// connect makes a call, and forgets the tones of its set-up.
func (u *user) connect(callee *user) {
	u.t.Helper()
	u.do("dial " + callee.Agent().Contact())
	callee.do("answer")
	pass(time.Second)
	u.listen()
	callee.listen()
}

// call returns the selected call.
func (u *user) call() CallView {
	u.t.Helper()
	calls := u.View().Calls
	i := slices.IndexFunc(calls, func(c CallView) bool { return c.Selected })
	if i < 0 {
		u.t.Fatalf("%s has selected none of %d calls", u.Agent().ID(), len(calls))
	}
	return calls[i]
}

// said returns the lines of an event.
func (u *user) said(event string) []console.Line {
	u.senses.Lock()
	defer u.senses.Unlock()
	return slices.DeleteFunc(slices.Clone(u.printed), func(line console.Line) bool { return line.Event != event })
}

func (u *user) expectLine(event, text string) {
	u.t.Helper()
	if lines := u.said(event); !slices.ContainsFunc(lines, func(line console.Line) bool { return strings.Contains(line.Text, text) }) {
		u.t.Errorf("%s printed no %s with %q: %v", u.Agent().ID(), event, text, lines)
	}
}

// listen returns what the speaker has played since it was last asked.
func (u *user) listen() (played recording) {
	u.senses.Lock()
	defer u.senses.Unlock()
	played, u.played = u.played, nil
	return played
}

// expectSounds listens, and wants these pitches and no other.
func (u *user) expectSounds(want ...int) {
	u.t.Helper()
	played := u.listen()
	got := slices.DeleteFunc([]int{voice, otherVoice, ring, ringback, talkPermit, deny, clearCall, alarm}, func(pitch int) bool { return played.length(pitch) == 0 })
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		u.t.Errorf("%s heard the pitches %v, want %v", u.Agent().ID(), got, want)
	}
}

type recording []int16

// length returns for how long a pitch sounds.
func (r recording) length(pitch int) (length time.Duration) {
	const window, step, leastAmplitude = rate / 25, rate / 100, 2000
	for start := 0; start+window <= len(r); start += step {
		var re, im float64
		for i, sample := range r[start:][:window] {
			sin, cos := math.Sincos(2 * math.Pi * float64(pitch*i) / rate)
			re, im = re+float64(sample)*cos, im+float64(sample)*sin
		}
		if 2*math.Hypot(re, im)/window > leastAmplitude {
			length += 10 * ms
		}
	}
	return length
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}
