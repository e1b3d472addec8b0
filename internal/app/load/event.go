package load

import (
	"cmp"
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/ledger"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func (g *Generator) onEvent(u *userAgent, event ua.Event) {
	switch e := event.What.(type) {
	case ua.Incoming:
		g.take(u, event.Call, e.CallInfo)
	case ua.Established, ua.Media, ua.Ended:
		g.pass(u, event)
	case ua.Refused:
		g.meter.count(figures.Refused)
		// An agent says this only when it cannot open the call's ports.
		if e.Status == int(sipstack.ServiceUnavailable) {
			g.meter.count(figures.NotMade)
		}
		g.warnOnce("refused", "a call to us was refused: "+e.Reason)
	case ua.Registration:
		g.onRenewal(u, e.Err)
	case ua.Authorisation:
		g.onRenewal(u, e.Err)
	case ua.TokenExposed:
		g.warnOnce("token", console.Describe(event).Text)
	case ua.Warning:
		g.warnOnce(e.Text, e.Text)
	}
}

// onRenewal keeps the users who were registered at the start from standing for the whole run.
func (g *Generator) onRenewal(u *userAgent, err error) {
	if err != nil && u.connected.Load() && g.life.Err() == nil {
		g.meter.count(figures.RegistrationsFailed)
		g.warnOnce("registration", cmp.Or(u.name, "the user")+" could not renew its registration: "+err.Error())
	}
}

// pass gives an event to its leg, or keeps it until that is known.
func (g *Generator) pass(u *userAgent, event ua.Event) {
	u.mu.Lock()
	defer u.mu.Unlock()
	_, isFirst := event.What.(ua.Established)
	if a := u.active[event.Call]; a != nil {
		g.onCallEvent(u, a, event)
	} else if isFirst || u.early[event.Call] != nil {
		u.early[event.Call] = append(u.early[event.Call], event)
	}
}

// follow has an activeCall take its events, from the first.
func (g *Generator) follow(u *userAgent, a *activeCall) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.active[a.call] = a
	for _, event := range u.early[a.call] {
		g.onCallEvent(u, a, event)
	}
	delete(u.early, a.call)
}

func (g *Generator) onCallEvent(u *userAgent, a *activeCall, event ua.Event) {
	switch e := event.What.(type) {
	case ua.Established:
		a.upSince, a.participant = event.At, g.roster.join(a.whole, groupOf(e.CallInfo), u.name, event.At)
	case ua.Media:
		g.onMedia(a, event.At, e.Event)
	case ua.Ended:
		if e.Stats.LateEntry > 0 {
			g.meter.time(figures.LateEntry, e.Stats.LateEntry)
		}
		if a.participant != nil {
			// The event itself waits for the BYE to be confirmed.
			left := a.upSince.Add(e.Duration)
			g.roster.leave(a.participant, groupOf(e.CallInfo), left, receptionOf(e.Stats))
		}
		delete(u.active, a.call)
		close(a.ended)
	}
}

func groupOf(info ua.CallInfo) string {
	if info.Group == "" {
		return ""
	}
	return cmp.Or(nameOf(info.Group), info.Group)
}

func (g *Generator) onMedia(a *activeCall, at time.Time, event media.Event) {
	switch e := event.(type) {
	case media.FloorChanged:
		g.onFloor(a, e.Notice)
	case media.TalkStarted:
		g.roster.reconcile(func(*figures.Figures) { a.participant.BeginBurst(at) })
	case media.TalkEnded:
		packets := a.call.Stats().PacketsSent - a.sentInBursts
		a.sentInBursts += packets
		g.roster.reconcile(func(f *figures.Figures) { a.participant.EndBurst(at, packets, errors.Is(e.Err, media.ErrRevoked), f) })
	case media.BurstStarted:
		if a.heardSince == nil {
			a.heardSince = map[int]time.Time{}
		}
		a.heardSince[e.ID] = at
	case media.BurstEnded:
		g.onHeard(a, e)
	case media.SpeechMuted:
		g.meter.count(figures.Undecrypted)
		g.warnOnce("muted", "speech is muted: "+e.Cause.Error())
	case media.SpeechUnreceived:
		g.meter.count(figures.Unreceived)
		g.warnOnce("unreceived", console.Describe(ua.Event{Call: a.call, What: ua.Media{Event: e}}).Text)
	}
}

func (g *Generator) onHeard(a *activeCall, e media.BurstEnded) {
	heard := ledger.Heard{Began: a.heardSince[e.ID], Played: e.Duration(), Received: e.Quality.Received, Lost: e.Quality.Lost}
	if e.Talker != "" {
		heard.Talker = cmp.Or(nameOf(e.Talker), e.Talker)
	}
	delete(a.heardSince, e.ID)
	g.roster.reconcile(func(f *figures.Figures) {
		a.participant.Hear(heard)
		if e.Quality.Received > 1 { // jitter is between two packets
			f.Times[figures.Jitter].Record(e.Quality.Jitter)
		}
		if e.Quality.MouthToEar > 0 {
			f.Times[figures.MouthToEar].Record(e.Quality.MouthToEar)
		}
	})
}

// onFloor keeps the time in a queue, which other talkers decide, out of the access time.
func (g *Generator) onFloor(a *activeCall, notice floor.Notice) {
	switch n := notice.(type) {
	case floor.Queued:
		if !a.queued {
			g.meter.count(figures.Queued)
		}
		a.queued = true
		return
	case floor.Granted:
		g.meter.note(func(f *figures.Figures) {
			timing := figures.Access
			if a.queued {
				timing = figures.QueueWait
			} else if a.opening {
				f.Times[figures.EndToEnd].Record(a.setUp + n.AccessTime)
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
	a.queued, a.opening = false, false
}
