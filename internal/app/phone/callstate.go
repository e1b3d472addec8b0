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

// callState is what the phone knows of a call from its events.
type callState struct {
	call     *ua.Call
	tone     *soundcard.Playback // ring or ringback
	changing commandQueue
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
	i := slices.IndexFunc(p.calls, func(s *callState) bool { return s.call == event.Call })
	if i < 0 {
		i, p.calls = len(p.calls), append(p.calls, &callState{call: event.Call})
	}
	s := p.calls[i]
	switch e := event.What.(type) {
	case ua.Dialling:
		p.selectCall(s)
	case ua.Ringing:
		s.Ringing, s.tone = true, p.speaker.PlayTone(audio.Ringback)
	case ua.Incoming:
		// A call that comes in never takes the button from the one that the user chose.
		if p.selected == nil {
			p.selectCall(s)
		}
		if e.AutoAnswer || p.config.Agent.Service.AnswerMode == ua.AnswerAuto {
			p.answer(s)
		} else {
			s.rings, s.tone = true, p.speaker.PlayTone(audio.Ring)
		}
		p.noteUrgency(s, e.Urgency)
	case ua.Established:
		s.stopRinging()
		s.wasUp, s.known = true, e.CallInfo
		if !e.Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
	case ua.Changed:
		if s.known.Security.E2EE && !e.Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
		p.noteUrgency(s, e.Urgency)
		s.known = e.CallInfo
	case ua.Media:
		p.noteMedia(s, event.At, e.Event)
	case ua.Ended:
		s.stopRinging()
		p.calls = slices.Delete(p.calls, i, i+1)
		p.history = append(p.history[max(0, len(p.history)+1-maxHistory):], Past{event.At, e.CallInfo, s.outcome(e), e.Err})
		if p.selected == s {
			p.selectCall(last(p.calls))
		}
	}
}

// noteUrgency sounds the alarm when someone else makes a call more urgent.
func (p *Phone) noteUrgency(s *callState, urgency ua.Urgency) {
	if urgency > s.known.Urgency && urgency != s.asked {
		p.soundAlarm()
	}
	if urgency != s.known.Urgency {
		s.asked = ua.Normal
	}
}

// soundAlarm starts afresh, since many at once would only clip.
func (p *Phone) soundAlarm() {
	p.alarm.Stop()
	p.alarm = p.speaker.PlayTone(audio.Alarm)
}

func (s *callState) stopRinging() {
	s.tone.Stop()
	s.rings, s.Ringing = false, false
}

func (s *callState) outcome(e ua.Ended) Outcome {
	unanswered := errors.Is(e.Err, ua.ErrCancelled) || errors.Is(e.Err, ua.ErrDeclined)
	switch {
	case s.declined:
		return Declined
	case s.wasUp && e.Err == nil:
		return Completed
	case !s.wasUp && e.Incoming && unanswered:
		return Missed
	case unanswered:
		return Cancelled
	}
	return Failed
}

func last(calls []*callState) *callState {
	if len(calls) == 0 {
		return nil
	}
	return calls[len(calls)-1]
}

// selectCall lets go of the button, so that words meant for one call cannot reach another.
func (p *Phone) selectCall(s *callState) {
	if p.selected != s {
		p.release()
		p.selected = s
	}
}

func (p *Phone) noteMedia(s *callState, at time.Time, event media.Event) {
	switch e := event.(type) {
	case media.BurstStarted:
		s.heard, s.Muted, s.Rejected = append(s.heard, e.Burst), nil, false
	case media.BurstEnded:
		s.heard = slices.DeleteFunc(s.heard, func(b media.Burst) bool { return b.ID == e.ID })
		s.Clear, s.UnderCallKey = s.Clear && !e.Encrypted, s.UnderCallKey && e.CallKey
	case media.SpeechUnderCallKey:
		s.UnderCallKey = true
	case media.SpeechMuted:
		s.Muted = e.Cause
	case media.SpeechClear:
		if !s.Clear && s.call.Info().Security.E2EE {
			p.speaker.PlayTone(audio.ClearCall)
		}
		s.Clear = true
	case media.PacketsRejected:
		s.Rejected = true
	case media.TalkStarted:
		s.Talking = true
	case media.TalkEnded:
		s.Talking, s.TalkUntil = false, time.Time{}
	case media.FloorChanged:
		p.noteFloor(s, at, e.Notice)
	}
}

func (p *Phone) noteFloor(s *callState, at time.Time, notice floor.Notice) {
	switch n := notice.(type) {
	case floor.Granted:
		s.Holder, s.Position, s.Refusal = "", 0, ""
		if n.Duration > 0 {
			s.TalkUntil = at.Add(n.Duration)
		}
		p.speaker.PlayTone(audio.TalkPermit)
	case floor.Taken:
		s.Holder, s.ListenOnly = cmp.Or(n.UserID, "another user"), n.ListenOnly
	case floor.Idle, floor.BurstEnded:
		s.Holder, s.ListenOnly = "", false
	case floor.Queued:
		s.Position = n.Position
	case floor.Denied:
		p.refuse(s, at, "denied: "+n.Cause.String())
	case floor.Revoked:
		p.refuse(s, at, "revoked: "+n.Cause.String())
	case floor.TimedOut:
		if n.Unanswered != floor.FloorRelease {
			p.refuse(s, at, "the floor server does not answer")
		}
	}
}

// refuse sounds a tone too, since a talker does not look at the screen.
func (p *Phone) refuse(s *callState, at time.Time, why string) {
	s.Refusal, s.RefusedAt = why, at
	p.speaker.PlayTone(audio.Deny)
}
