package phone

import (
	"cmp"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/console"
	"github.com/tetraphone/tetraphone/internal/sound"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// line is what the phone knows of a call from its events.
type line struct {
	call     *ua.Call
	ringing  *sound.Playback
	answered bool
	// heard holds the talker of each burst that is being played.
	heard []media.Burst
	Activity
}

// Activity is what goes on in a call.
type Activity struct {
	// Ringing says that the far end is being alerted.
	Ringing bool
	// Holder has the floor, if another user does.
	Holder  string
	Talking bool
	// TalkUntil is when our floor will be revoked, if the server said.
	TalkUntil time.Time
	Position  int
	// Muted says why the last speech could not be played, Clear that it was not
	// encrypted, and Rejected that SRTP refuses what comes.
	Muted           error
	Clear, Rejected bool
}

func (p *Phone) onEvent(event ua.Event) {
	p.mu.Lock()
	if event.Call == nil {
		p.noteService(event.What)
	} else {
		p.noteCall(event)
	}
	p.mu.Unlock()
	p.config.Print(console.Describe(event))
	if also := p.config.Agent.OnEvent; also != nil {
		also(event)
	}
}

func (p *Phone) noteService(what ua.Detail) {
	switch e := what.(type) {
	case ua.Registration:
		p.service.Registered, p.service.Transport, p.service.Err = e.Err == nil, e.Transport, e.Err
	case ua.Authorisation:
		p.service.Authorised, p.service.Err = e.Err == nil, e.Err
	case ua.Alert:
		p.alerts = slices.DeleteFunc(p.alerts, func(a ua.Alert) bool { return a.From == e.From && a.Group == e.Group })
		if e.Active {
			p.alerts = append(p.alerts[max(0, len(p.alerts)-maxHistory):], e)
			p.speaker.PlayTone(audio.Deny)
		}
	}
}

func (p *Phone) noteCall(event ua.Event) {
	i := slices.IndexFunc(p.lines, func(l *line) bool { return l.call == event.Call })
	if i < 0 {
		i, p.lines = len(p.lines), append(p.lines, &line{call: event.Call})
	}
	l := p.lines[i]
	switch e := event.What.(type) {
	case ua.Dialling:
		p.selectLine(l)
	case ua.Ringing:
		l.Ringing, l.ringing = true, p.speaker.PlayTone(audio.Ringback)
	case ua.Incoming:
		// A call that comes in never takes the button from the one that the user chose.
		if p.selected == nil {
			p.selectLine(l)
		}
		if e.AutoAnswer || p.config.Agent.Service.AnswerMode == ua.AnswerAuto {
			p.answer(l)
		} else {
			l.ringing = p.speaker.PlayTone(audio.Ring)
		}
	case ua.Established:
		l.Ringing = false
		if l.ringing.Stop(); !e.Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
	case ua.Media:
		p.noteMedia(l, event.At, e.Event)
	case ua.Ended:
		l.ringing.Stop()
		p.lines = slices.Delete(p.lines, i, i+1)
		p.history = append(p.history[max(0, len(p.history)+1-maxHistory):], Past{event.At, e.CallInfo, e.Err})
		if p.selected == l {
			p.selectLine(last(p.lines))
		}
	}
}

func last(lines []*line) *line {
	if len(lines) == 0 {
		return nil
	}
	return lines[len(lines)-1]
}

// selectLine lets go of the button, so that words meant for one call cannot reach another.
func (p *Phone) selectLine(l *line) {
	if p.selected != l {
		p.release()
		p.selected = l
	}
}

func (p *Phone) noteMedia(l *line, at time.Time, event media.Event) {
	switch e := event.(type) {
	case media.BurstStarted:
		l.heard, l.Muted, l.Rejected = append(l.heard, e.Burst), nil, false
	case media.BurstEnded:
		l.heard = slices.DeleteFunc(l.heard, func(b media.Burst) bool { return b.ID == e.ID })
		l.Clear = l.Clear && !e.Encrypted
	case media.SpeechMuted:
		l.Muted = e.Cause
	case media.SpeechClear:
		if !l.Clear && l.call.Info().Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
		l.Clear = true
	case media.PacketsRejected:
		l.Rejected = true
	case media.TalkStarted:
		l.Talking = true
	case media.TalkEnded:
		l.Talking, l.TalkUntil = false, time.Time{}
	case media.FloorChanged:
		p.noteFloor(l, at, e.Notice)
	}
}

func (p *Phone) noteFloor(l *line, at time.Time, notice floor.Notice) {
	switch n := notice.(type) {
	case floor.Granted:
		if l.Holder = ""; n.Duration > 0 {
			l.TalkUntil = at.Add(n.Duration)
		}
		p.speaker.PlayTone(audio.TalkPermit)
	case floor.Taken:
		l.Holder = cmp.Or(n.UserID, "another user")
	case floor.Idle, floor.BurstEnded:
		l.Holder = ""
	case floor.Queued:
		l.Position = n.Position
	case floor.Denied, floor.Revoked, floor.TimedOut:
		p.speaker.PlayTone(audio.Deny)
	}
}
