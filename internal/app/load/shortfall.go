package load

import (
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
)

// pulse is how often the meter looks whether the process still runs on time. One that
// only listens has no packets or calls of its own that would show a stall.
const pulse = 100 * time.Millisecond

func (m *meter) takePulse() {
	for due := time.Now().Add(pulse); ; {
		select {
		case <-time.After(time.Until(due)):
		case <-m.stop:
			return
		}
		due = m.notePulse(due, time.Now())
	}
}

// notePulse counts every beat that a stall has held up, and returns when the next is due.
func (m *meter) notePulse(due, now time.Time) time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	for ; !due.After(now); due = due.Add(pulse) {
		if len(m.active) > 0 {
			m.fresh.Times[figures.WakeLateness].Record(now.Sub(due))
		}
	}
	return due
}

// addTurnedAway adds what the agents have turned away since they were last asked. The caller holds the sums' lock.
func (m *meter) addTurnedAway(to *figures.Counts) {
	var shed, dropped int64
	for _, agent := range m.agents() {
		stats := agent.Stats()
		shed, dropped = shed+stats.Shed, dropped+stats.DroppedEvents
	}
	for counter, n := range map[figures.Counter]int64{figures.Shed: shed, figures.Overloaded: shed, figures.EventsDropped: dropped} {
		to[counter] += n - m.turnedAway[counter]
		m.turnedAway[counter] = n
	}
}

// countSIPOverflow reads a table of all sockets, and so is not done each second.
func (m *meter) countSIPOverflow() {
	var sockets []netip.AddrPort
	for _, agent := range m.agents() {
		sockets = append(sockets, agent.Addr())
	}
	dropped := droppedAt(sockets)
	m.sumsMu.Lock()
	defer m.sumsMu.Unlock()
	news := max(0, dropped-m.turnedAway[figures.SIPOverflowed])
	m.turnedAway[figures.SIPOverflowed] += news
	m.note(func(f *figures.Figures) { f.Counts[figures.SIPOverflowed] += news })
}
