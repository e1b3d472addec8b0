package load

import (
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/ua"
)

// latenessStep keeps the histogram that every packet touches small.
const latenessStep = 100 * time.Microsecond

// Sample is how a run stands. Its figures are valid only while it is being told.
type Sample struct {
	At      time.Time
	Elapsed time.Duration
	// Phase says what the run is doing, and Progress how far that has come, from
	// 0 to 1. It is negative if there is no end in sight.
	Phase    string
	Progress float64
	Up       figures.Up
	// Latest is what has happened since the last sample.
	Latest, Total *figures.Figures
}

type phase struct {
	name     string
	progress func() float64
}

func endless() float64 { return -1 }

// meter gathers figures from all calls.
type meter struct {
	started  time.Time
	onSecond func(Sample)
	agents   func() []*ua.Agent
	phase    atomic.Pointer[phase]
	stop     chan struct{}
	stopped  sync.WaitGroup

	mu      sync.Mutex
	fresh   figures.Figures
	active  map[*ua.Call]*activeCall
	callsUp int64
	peak    figures.Up

	latenessMu sync.Mutex
	lateness   figures.Histogram

	sumsMu              sync.Mutex
	total, step, second figures.Figures
	timeline            []figures.Second
	// turnedAway is what has been counted of the agents' own statistics.
	turnedAway figures.Counts
}

func startMeter(onSecond func(Sample), agents func() []*ua.Agent) *meter {
	m := &meter{started: time.Now(), onSecond: onSecond, agents: agents, stop: make(chan struct{}), active: map[*ua.Call]*activeCall{}}
	m.enter("starting", endless)
	m.stopped.Go(m.run)
	m.stopped.Go(m.takePulse)
	return m
}

func (m *meter) enter(name string, progress func() float64) { m.phase.Store(&phase{name, progress}) }

// run samples on the clock's whole seconds, so that the timelines of several machines fit together.
func (m *meter) run() {
	for over := false; !over; {
		due := time.Now().Truncate(time.Second).Add(time.Second)
		select {
		case <-time.After(time.Until(due)):
		case <-m.stop:
			over = true
		}
		m.sample(due)
	}
}

func (m *meter) note(change func(*figures.Figures)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.fresh)
}

func (m *meter) count(counter figures.Counter) {
	m.note(func(f *figures.Figures) { f.Counts[counter]++ })
}

func (m *meter) time(timing figures.Timing, d time.Duration) {
	m.note(func(f *figures.Figures) { f.Times[timing].Record(d) })
}

func (m *meter) paced(late time.Duration) {
	m.latenessMu.Lock()
	defer m.latenessMu.Unlock()
	m.lateness.Record((late + latenessStep - 1).Truncate(latenessStep))
}

func (m *meter) watch(a *activeCall) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.active[a.call] = a
	m.peak.Legs = max(m.peak.Legs, int64(len(m.active)))
}

func (m *meter) countCallsUp(change int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.callsUp += change
	m.peak.Calls = max(m.peak.Calls, m.callsUp)
}

// forget takes the last counts of a call that is done.
func (m *meter) forget(a *activeCall) {
	var counts figures.Counts
	a.addNews(&counts)
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.active, a.call)
	m.fresh.Counts.Add(&counts)
}

// gather brings the sums up to date. The caller holds their lock.
func (m *meter) gather() (up figures.Up) {
	m.mu.Lock()
	fresh, legs := m.fresh, slices.Collect(maps.Values(m.active))
	m.fresh, up = figures.Figures{}, figures.Up{Legs: int64(len(legs)), Calls: m.callsUp}
	m.mu.Unlock()

	m.latenessMu.Lock()
	fresh.Times[figures.SendLateness], m.lateness = m.lateness, figures.Histogram{}
	m.latenessMu.Unlock()

	for i, a := range legs {
		a.addNews(&fresh.Counts)
		if i%64 == 63 {
			runtime.Gosched() // to the packets that have become due
		}
	}
	m.addTurnedAway(&fresh.Counts)
	for _, sum := range []*figures.Figures{&m.total, &m.step, &m.second} {
		sum.Add(&fresh)
	}
	return up
}

func (m *meter) sample(at time.Time) {
	m.sumsMu.Lock()
	defer m.sumsMu.Unlock()
	up, phase := m.gather(), m.phase.Load()
	m.timeline = append(m.timeline, figures.NewSecond(at, up, &m.second))
	if m.onSecond != nil {
		m.onSecond(Sample{
			At: time.Now(), Elapsed: time.Since(m.started), Phase: phase.name, Progress: min(1, phase.progress()),
			Up: up, Latest: &m.second, Total: &m.total,
		})
	}
	m.second = figures.Figures{}
}

// endStep returns the figures since the last step.
func (m *meter) endStep() *figures.Figures {
	m.countSIPOverflow()
	m.sumsMu.Lock()
	defer m.sumsMu.Unlock()
	m.gather()
	step := m.step
	m.step = figures.Figures{}
	return &step
}

func (m *meter) close() *figures.Report {
	close(m.stop)
	m.stopped.Wait()
	return &figures.Report{Started: m.started.UTC(), Ended: time.Now().UTC(), Peak: m.peak.Legs, PeakCalls: m.peak.Calls, Figures: m.total, Timeline: m.timeline}
}
