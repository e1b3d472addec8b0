package phone

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// line is what the phone knows of a call from its events.
type line struct {
	call     *ua.Call
	tone     *soundcard.Playback // ring or ringback
	changing lane
	// rings says that the call waits for the user's answer.
	rings, declined, wasUp bool
	// known is the call as its last event gave it, and asked the urgency that we last asked for.
	known ua.CallInfo
	asked ua.Urgency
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
	// Position is our place in the queue, or zero if the server has not said.
	Position int
	// ListenOnly says that the floor would be denied to us.
	ListenOnly bool
	// Refusal says why the floor was last denied or taken away, at RefusedAt.
	Refusal   string
	RefusedAt time.Time
	// Muted says why the last speech could not be played, Clear that it was not
	// encrypted, and Rejected that SRTP refuses what comes.
	Muted           error
	Clear, Rejected bool
	// UnderCallKey says that the latest burst was not under a traffic key, as ours are.
	UnderCallKey bool
}

func (p *Phone) onEvent(event ua.Event) {
	p.mu.Lock()
	if event.Call == nil {
		p.noteService(event)
	} else {
		p.noteCall(event)
	}
	p.mu.Unlock()
	p.config.Print(p.config.Describe(event))
	if also := p.config.Agent.OnEvent; also != nil {
		also(event)
	}
}

func (p *Phone) noteService(event ua.Event) {
	switch e := event.What.(type) {
	case ua.Registration:
		p.service.Registered, p.service.Transport, p.service.Err = e.Err == nil, e.Transport, e.Err
		// The server forgets an authorisation with the registration.
		p.service.Authorised = p.service.Authorised && e.Err == nil
	case ua.Authorisation:
		p.service.Authorised, p.service.Err = e.Err == nil, e.Err
	case ua.Alert:
		p.noteAlert(Alarm{At: event.At, From: e.From, Group: e.Group}, e.Active)
		if e.Active {
			p.soundAlarm()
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
		l.Ringing, l.tone = true, p.speaker.PlayTone(audio.Ringback)
	case ua.Incoming:
		// A call that comes in never takes the button from the one that the user chose.
		if p.selected == nil {
			p.selectLine(l)
		}
		if e.AutoAnswer || p.config.Agent.Service.AnswerMode == ua.AnswerAuto {
			p.answer(l)
		} else {
			l.rings, l.tone = true, p.speaker.PlayTone(audio.Ring)
		}
		p.noteUrgency(l, e.Urgency)
	case ua.Established:
		l.stopRinging()
		l.wasUp, l.known = true, e.CallInfo
		if !e.Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
	case ua.Changed:
		if l.known.Security.E2EE && !e.Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
		p.noteUrgency(l, e.Urgency)
		l.known = e.CallInfo
	case ua.Media:
		p.noteMedia(l, event.At, e.Event)
	case ua.Ended:
		l.stopRinging()
		p.lines = slices.Delete(p.lines, i, i+1)
		p.history = append(p.history[max(0, len(p.history)+1-maxHistory):], Past{event.At, e.CallInfo, l.outcome(e), e.Err})
		if p.selected == l {
			p.selectLine(last(p.lines))
		}
	}
}

// noteUrgency sounds the alarm when someone else makes a call more urgent.
func (p *Phone) noteUrgency(l *line, urgency ua.Urgency) {
	if urgency > l.known.Urgency && urgency != l.asked {
		p.soundAlarm()
	}
	if urgency != l.known.Urgency {
		l.asked = ua.Normal
	}
}

// soundAlarm starts afresh, since many at once would only clip.
func (p *Phone) soundAlarm() {
	p.alarm.Stop()
	p.alarm = p.speaker.PlayTone(audio.Alarm)
}

func (l *line) stopRinging() {
	l.tone.Stop()
	l.rings, l.Ringing = false, false
}

func (l *line) outcome(e ua.Ended) Outcome {
	unanswered := errors.Is(e.Err, ua.ErrCancelled) || errors.Is(e.Err, ua.ErrDeclined)
	switch {
	case l.declined:
		return Declined
	case l.wasUp && e.Err == nil:
		return Completed
	case !l.wasUp && e.Incoming && unanswered:
		return Missed
	case unanswered:
		return Cancelled
	}
	return Failed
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
		l.Clear, l.UnderCallKey = l.Clear && !e.Encrypted, l.UnderCallKey && e.CallKey
	case media.SpeechUnderCallKey:
		l.UnderCallKey = true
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
		l.Holder, l.Position, l.Refusal = "", 0, ""
		if n.Duration > 0 {
			l.TalkUntil = at.Add(n.Duration)
		}
		p.speaker.PlayTone(audio.TalkPermit)
	case floor.Taken:
		l.Holder, l.ListenOnly = cmp.Or(n.UserID, "another user"), n.ListenOnly
	case floor.Idle, floor.BurstEnded:
		l.Holder, l.ListenOnly = "", false
	case floor.Queued:
		l.Position = n.Position
	case floor.Denied:
		p.refuse(l, at, "denied: "+n.Cause.String())
	case floor.Revoked:
		p.refuse(l, at, "revoked: "+n.Cause.String())
	case floor.TimedOut:
		if n.Unanswered != floor.FloorRelease {
			p.refuse(l, at, "the floor server does not answer")
		}
	}
}

// refuse tells the ear too, since a talker does not look at the screen.
func (p *Phone) refuse(l *line, at time.Time, why string) {
	l.Refusal, l.RefusedAt = why, at
	p.speaker.PlayTone(audio.Deny)
}
