package load

import (
	"cmp"
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/ledger"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func (g *Generator) onEvent(m *member, event ua.Event) {
	switch e := event.What.(type) {
	case ua.Incoming:
		g.take(m, event.Call, e.CallInfo)
	case ua.Established, ua.Media, ua.Ended:
		g.pass(m, event)
	case ua.Refused:
		g.meter.count(figures.Refused)
		// An agent says this only when it cannot open the call's ports.
		if e.Status == serviceUnavailable {
			g.meter.count(figures.NotMade)
		}
		g.warnOnce("refused", "a call to us was refused: "+e.Reason)
	case ua.Registration:
		g.onRenewal(m, e.Err)
	case ua.Authorisation:
		g.onRenewal(m, e.Err)
	case ua.TokenExposed:
		g.warnOnce("token", console.Describe(event).Text)
	case ua.Warning:
		g.warnOnce(e.Text, e.Text)
	}
}

// onRenewal keeps the users who were registered at the start from standing for the whole run.
func (g *Generator) onRenewal(m *member, err error) {
	if err != nil && m.connected.Load() && g.life.Err() == nil {
		g.meter.count(figures.RegistrationsFailed)
		g.warnOnce("registration", cmp.Or(m.name, "the user")+" could not renew its registration: "+err.Error())
	}
}

// pass gives an event to its leg, or keeps it until that is known.
func (g *Generator) pass(m *member, event ua.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, isFirst := event.What.(ua.Established)
	if l := m.legs[event.Call]; l != nil {
		g.onLegEvent(m, l, event)
	} else if isFirst || m.early[event.Call] != nil {
		m.early[event.Call] = append(m.early[event.Call], event)
	}
}

// follow has l take the events of its call, from the first.
func (g *Generator) follow(m *member, l *leg) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.legs[l.call] = l
	for _, event := range m.early[l.call] {
		g.onLegEvent(m, l, event)
	}
	delete(m.early, l.call)
}

func (g *Generator) onLegEvent(m *member, l *leg, event ua.Event) {
	switch e := event.What.(type) {
	case ua.Established:
		l.upSince, l.participant = event.At, g.roster.join(l.whole, groupOf(e.CallInfo), m.name, event.At)
	case ua.Media:
		g.onMedia(l, event.At, e.Event)
	case ua.Ended:
		if e.Stats.LateEntry > 0 {
			g.meter.time(figures.LateEntry, e.Stats.LateEntry)
		}
		if l.participant != nil {
			// The event itself waits for the BYE to be confirmed.
			left := l.upSince.Add(e.Duration)
			l.othersFloor.release(left)
			if l.reports.provesAtEnd(left, isReportedOn(e.Stats)) {
				g.noteUnreceived(l)
			}
			g.roster.leave(l.participant, groupOf(e.CallInfo), left, receptionOf(e.Stats))
		}
		delete(m.legs, l.call)
		close(l.ended)
	}
}

func groupOf(info ua.CallInfo) string {
	if info.Group == "" {
		return ""
	}
	return cmp.Or(nameOf(info.Group), info.Group)
}

func (g *Generator) onMedia(l *leg, at time.Time, event media.Event) {
	switch e := event.(type) {
	case media.FloorChanged:
		l.othersFloor.note(at, e.Notice)
		g.onFloor(l, e.Notice)
	case media.TalkStarted:
		l.reports.beginBurst(at, isReportedOn(l.call.Stats()))
		g.roster.reconcile(func(*figures.Figures) { l.participant.BeginBurst(at) })
	case media.TalkEnded:
		packets := l.call.Stats().PacketsSent - l.sentInBursts
		l.sentInBursts += packets
		g.roster.reconcile(func(f *figures.Figures) { l.participant.EndBurst(at, packets, errors.Is(e.Err, media.ErrRevoked), f) })
	case media.BurstStarted:
		if l.heardSince == nil {
			l.heardSince = map[int]time.Time{}
		}
		l.heardSince[e.ID] = at
	case media.BurstEnded:
		g.onHeard(l, e)
	case media.SpeechMuted:
		g.meter.count(figures.Undecrypted)
		g.warnOnce("muted", "speech is muted: "+e.Cause.Error())
	case media.SpeechUnreceived:
		l.reports.event = e
		if l.reports.proves(at) {
			g.noteUnreceived(l)
		}
	}
}

func (g *Generator) noteUnreceived(l *leg) {
	g.meter.count(figures.Unreceived)
	g.warnOnce("unreceived", console.Describe(ua.Event{Call: l.call, What: ua.Media{Event: l.reports.event}}).Text)
}

func (g *Generator) onHeard(l *leg, e media.BurstEnded) {
	heard := ledger.Heard{Began: l.heardSince[e.ID], Played: e.Duration(), Received: e.Quality.Received, Lost: e.Quality.Lost}
	if e.Talker != "" {
		heard.Talker = cmp.Or(nameOf(e.Talker), e.Talker)
	}
	delete(l.heardSince, e.ID)
	g.roster.reconcile(func(f *figures.Figures) {
		l.participant.Hear(heard)
		if e.Quality.Received > 1 { // jitter is between two packets
			f.Times[figures.Jitter].Record(e.Quality.Jitter)
		}
		if e.Quality.MouthToEar > 0 {
			f.Times[figures.MouthToEar].Record(e.Quality.MouthToEar)
		}
	})
}

// onFloor keeps the time in a queue, which other talkers decide, out of the access time.
func (g *Generator) onFloor(l *leg, notice floor.Notice) {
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
