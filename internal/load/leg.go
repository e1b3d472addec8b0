package load

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/load/figures"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// leg is one user's end of a call.
type leg struct {
	call    *ua.Call
	random  *rand.Rand
	checker checker

	setUp time.Duration

	// Once the call is watched, only its events touch these. Opening says that we
	// dialled it, and that our first floor request is not settled yet.
	opening, queued bool

	mu      sync.Mutex
	counted figures.Counts
}

func (g *Generator) newLeg(random *rand.Rand) *leg {
	return &leg{random: random, checker: checker{scripts: g.speech.scripts}}
}

// rest waits, and reports false if ctx or the call has ended.
func (l *leg) rest(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
	case <-l.call.Done():
	}
	return false
}

// addNews adds what the call has counted since it was last asked.
func (l *leg) addNews(to *figures.Counts) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.call.Stats()
	now := figures.Counts{
		figures.BurstsSent: s.BurstsSent, figures.BurstsHeard: s.BurstsHeard, figures.BadSync: s.BadSync,
		figures.Sent: s.PacketsSent, figures.Received: s.Received, figures.Lost: s.Lost, figures.Late: s.Late, figures.LostAtPeer: s.PeerLost,
		figures.Unauthentic: s.Unauthentic, figures.Unsent: s.Unsent, figures.Overflowed: s.Overflowed,
		figures.FramesHeard: s.Frames, figures.FramesConcealed: s.Concealed, figures.FramesMuted: s.Muted,
		figures.FramesRight: l.checker.right.Load(), figures.FramesWrong: l.checker.wrong.Load(),
	}
	for i := range now {
		to[i] += now[i] - l.counted[i]
	}
	l.counted = now
}

func (g *Generator) onEvent(m *member, event ua.Event) {
	switch e := event.What.(type) {
	case ua.Incoming:
		g.take(m, event.Call)
	case ua.Media:
		g.onMedia(event.Call, e.Event)
	case ua.Ended:
		if e.Stats.LateEntry > 0 {
			g.meter.time(figures.LateEntry, e.Stats.LateEntry)
		}
	case ua.Refused:
		g.meter.count(figures.Refused)
		g.warnOnce("refused", "a call to us was refused: "+e.Reason)
	case ua.Warning:
		g.warnOnce(e.Text, e.Text)
	}
}

func (g *Generator) onMedia(call *ua.Call, event media.Event) {
	switch e := event.(type) {
	case media.FloorChanged:
		g.onFloor(call, e.Notice)
	case media.BurstEnded:
		if g.meter.time(figures.Jitter, e.Quality.Jitter); e.Quality.MouthToEar > 0 {
			g.meter.time(figures.MouthToEar, e.Quality.MouthToEar)
		}
	case media.SpeechMuted:
		g.meter.count(figures.Undecrypted)
		g.warnOnce("muted", "speech is muted: "+e.Cause.Error())
	}
}

// onFloor keeps the time in a queue, which other talkers decide, out of the access time.
func (g *Generator) onFloor(call *ua.Call, notice floor.Notice) {
	l := g.meter.legOf(call)
	if l == nil { // the call is over already
		l = &leg{}
	}
	switch n := notice.(type) {
	case floor.Queued:
		if !l.queued {
			g.meter.count(figures.Queued)
		}
		l.queued = true
		return
	case floor.Granted:
		g.meter.note(func(f *figures.Figures) {
			timing := figures.Access
			if l.queued {
				timing = figures.QueueWait
			} else if l.opening {
				f.Times[figures.EndToEnd].Record(l.setUp + n.AccessTime)
			}
			f.Counts[figures.Granted]++
			f.Times[timing].Record(n.AccessTime)
		})
	case floor.Denied:
		g.meter.count(figures.Denied)
	case floor.Revoked:
		g.meter.count(figures.Revoked)
	case floor.TimedOut:
		if n.Unanswered == floor.FloorRequest {
			g.meter.count(figures.Unanswered)
		}
	default:
		return
	}
	l.queued, l.opening = false, false
}
