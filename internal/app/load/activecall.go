package load

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/ledger"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// activeCall is one user's end of a call, which the figures count as a leg.
type activeCall struct {
	call *ua.Call
	// whole is nil for a leg of a call that another generator counts.
	whole   *call
	random  *rand.Rand
	checker checker
	setUp   time.Duration

	// Only the call's events touch these, and ended is closed after the last.
	ended chan struct{}
	// opening says that we dialled it, and that our first floor request is not settled yet.
	opening, queued bool
	participant     *ledger.Participant // nil until it is up
	upSince         time.Time
	sentInBursts    int64
	// heardSince has the start of each burst that is being played, by ID.
	heardSince map[int]time.Time

	mu      sync.Mutex
	counted figures.Counts
}

func (g *Generator) newActiveCall(whole *call, random *rand.Rand) *activeCall {
	return &activeCall{whole: whole, random: random, checker: checker{scripts: g.speech.scripts}, ended: make(chan struct{})}
}

// addNews adds what the call has counted since it was last asked.
func (a *activeCall) addNews(to *figures.Counts) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.call.Stats()
	now := figures.Counts{
		figures.BurstsSent: s.BurstsSent, figures.BurstsHeard: s.BurstsHeard, figures.BadSync: s.BadSync,
		figures.Sent: s.PacketsSent, figures.Received: s.Received, figures.Lost: s.Lost, figures.Late: s.Late, figures.LostAtPeer: s.PeerLost,
		figures.Unauthentic: s.Unauthentic, figures.Unsent: s.Unsent, figures.Overflowed: s.Overflowed,
		figures.Discarded: discarded(s), figures.OutOfTurn: s.WithoutFloor, figures.Malformed: s.Malformed, figures.Foreign: s.Foreign,
		figures.FramesHeard: s.Frames, figures.FramesConcealed: s.Concealed, figures.FramesMuted: s.Muted,
		figures.FramesRight: a.checker.right.Load(), figures.FramesWrong: a.checker.wrong.Load(),
	}
	if isReportedOn(s) || a.counted[figures.ReportedOn] > 0 {
		now[figures.ReportedOn] = 1
	}
	for i := range now {
		to[i] += now[i] - a.counted[i]
	}
	a.counted = now
}

func isReportedOn(s media.Stats) bool { return s.RoundTrip > 0 || s.PeerLost > 0 }

func discarded(s media.Stats) int64 { return s.WithoutFloor + s.Malformed + s.Foreign }

func receptionOf(s media.Stats) ledger.Reception {
	return ledger.Reception{Received: s.Received, Lost: s.Lost, Dropped: discarded(s) + s.Unauthentic + s.Overflowed, Overflowed: s.Overflowed}
}
