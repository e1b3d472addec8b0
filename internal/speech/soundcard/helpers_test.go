package soundcard

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/audio"
)

const ms = time.Millisecond

// fakeDevice calls back only when the test tells it to.
type fakeDevice struct {
	rate     int
	startErr error
	callback func([]int16)
	lost     chan error
	closed   bool
}

func newFakeDevice(rate int) *fakeDevice { return &fakeDevice{rate: rate, lost: make(chan error, 1)} }

func (d *fakeDevice) open() (Device, error)  { return d, nil }
func (d *fakeDevice) Name() string           { return "fake" }
func (d *fakeDevice) Rate() int              { return d.rate }
func (d *fakeDevice) Latency() time.Duration { return 20 * ms }
func (d *fakeDevice) Lost() <-chan error     { return d.lost }
func (d *fakeDevice) Close() error           { d.closed = true; return nil }

func (d *fakeDevice) Start(callback func([]int16)) error {
	d.callback = callback
	return d.startErr
}

// pull returns what a speaker plays for a while, in simulated time.
func (d *fakeDevice) pull(length time.Duration) (played []int16) {
	for range length / (10 * ms) {
		time.Sleep(10 * ms)
		block := make([]int16, d.rate/100)
		d.callback(block)
		played = append(played, block...)
	}
	return played
}

// push has a microphone hear one value for a while, in simulated time.
func (d *fakeDevice) push(value int16, length time.Duration) {
	for range length / (10 * ms) {
		time.Sleep(10 * ms)
		d.callback(steady(value, d.rate/100))
	}
}

func steady(value int16, n int) []int16 { return slices.Repeat([]int16{value}, n) }

func sine(hertz float64, rate, n int) []int16 {
	samples := make([]int16, n)
	for i := range samples {
		samples[i] = int16(math.Round(10000 * math.Sin(2*math.Pi*hertz*float64(i)/float64(rate))))
	}
	return samples
}

func readAll(source audio.Source) []int16 {
	samples, err := audio.ReadAll(source)
	if err != nil {
		panic(err)
	}
	return samples
}

// A clock does something once in each period, up to jitter late.
type clock struct {
	period, jitter time.Duration
	tick           func()

	due, late time.Duration
}

// periodAt returns a period as measured by a clock that is ppm too fast.
func periodAt(period time.Duration, ppm int) time.Duration {
	return time.Duration(float64(period) / (1 + float64(ppm)/1e6))
}

// run interleaves the ticks of two clocks in simulated time.
func run(length time.Duration, a, b *clock) {
	random := rand.New(rand.NewPCG(1, 2))
	a.due, b.due, a.late, b.late = a.period, b.period, 0, 0
	for now := time.Duration(0); now < length; {
		next := a
		if b.due+b.late < a.due+a.late {
			next = b
		}
		time.Sleep(next.due + next.late - now)
		now = max(now, next.due+next.late)
		next.tick()
		next.due, next.late = next.due+next.period, time.Duration(random.Int64N(int64(next.jitter)+1))
	}
}

// talker reads 30 ms frames as a call does: when one is not whole yet, it tries
// again 4 ms later and keeps that later pace.
func talker(burst *Burst, send func(frame []int16)) *clock {
	frame, filled := make([]int16, samplesIn(30*ms, burst.Rate())), 0
	c := &clock{period: 30 * ms, jitter: 2 * ms}
	c.tick = func() {
		n, _ := burst.Read(frame[filled:])
		filled += n
		if filled < len(frame) {
			c.due += c.late + 4*ms - c.period
			return
		}
		send(frame)
		filled = 0
	}
	return c
}

// continuity counts the breaks in what should be one sine from [sine].
type continuity struct {
	factor  float64
	a, b    float64
	warmUp  int // samples to ignore, from the first that is not zero
	started bool
	breaks  int
}

func newContinuity(hertz float64, rate int) *continuity {
	return &continuity{factor: 2 * math.Cos(2*math.Pi*hertz/float64(rate)), warmUp: rate / 10}
}

func (c *continuity) add(samples []int16) {
	for _, sample := range samples {
		v := float64(sample)
		c.started = c.started || sample != 0
		if c.started {
			c.warmUp--
		}
		// Two samples of a sine predict the third. Silence is a break too.
		if c.warmUp < 0 && (math.Abs(c.factor*c.b-c.a-v) > 150 || c.b == 0 && v == 0) {
			c.breaks++
		}
		c.a, c.b = c.b, v
	}
}
