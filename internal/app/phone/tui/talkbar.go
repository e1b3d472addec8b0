package tui

import (
	"fmt"
	"time"

	"charm.land/lipgloss/v2"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	// refusalShown is how long the bar says why we may not talk.
	refusalShown = 4 * time.Second
	// The closing part of the talk time is shown as a warning.
	closing = 5 * time.Second
)

var (
	waiting = caution.Reverse(true)
	quiet   = strong.Reverse(true)
)

// talkBar says where we stand in the selected call, and what the button does now.
func (m *model) talkBar() string {
	call, hint := m.selected(), "SPACE toggles talk"
	switch {
	case m.holdToTalk && m.view.Pressed:
		hint = "let go of SPACE to stop"
	case m.holdToTalk:
		hint = "hold SPACE to talk"
	case m.view.Pressed:
		hint = "SPACE again stops"
	}
	style, state, detail := m.floorState(call)
	left := " " + text(style, " %s ", state) + text(plain, " %s", detail)
	if m.width < leastWidth {
		return left
	}
	return spread(left, text(plain, "%s ", hint), m.width)
}

func (m *model) floorState(call phone.CallView) (style lipgloss.Style, state, detail string) {
	where, talkers := "with "+m.name(call.Peer), m.talkers(call)
	if call.Group != "" {
		where = "in " + m.name(call.Group)
	} else if talkers != "" && !m.view.Pressed {
		where = "to us"
	}
	switch {
	case call.Number == 0:
		return faint, "NO CALL", ""
	case call.State != ua.Up:
		return faint, "NOT CONNECTED YET", ""
	case call.Talking:
		return m.talkingState(call)
	case call.Holding:
		return waiting, "ON HOLD", "o resumes"
	case call.FloorState == floor.InQueue:
		return waiting, queued(call.Position), "while " + talkers + " talks"
	case m.view.Pressed:
		return waiting, "WAIT", "for the floor " + where
	case call.Refusal != "" && m.now.Sub(call.RefusedAt) < refusalShown:
		return alarm, "NOT SENDING", call.Refusal
	case talkers != "" && call.ListenOnly:
		return hearing, talkers + " TALKS", where + "; we may only listen"
	case talkers != "":
		return hearing, talkers + " TALKS", where
	case call.Held:
		return waiting, "HELD", "the far end takes no speech from us"
	case call.Floor:
		return quiet, "FLOOR IDLE", where
	}
	return quiet, "LISTENING", where
}

func queued(position int) string {
	if position == 0 {
		return "QUEUED"
	}
	return fmt.Sprint("QUEUED at ", position)
}

func (m *model) talkingState(call phone.CallView) (style lipgloss.Style, state, detail string) {
	style, state, detail = onAir, "TALKING", "to "+m.party(call.CallInfo)
	if !call.TalkUntil.IsZero() {
		left := max(0, call.TalkUntil.Sub(m.now))
		detail += ", " + clock(left.Round(time.Second)) + " left"
		if left < closing {
			style = waiting
		}
	}
	if len(call.Talkers) > 0 && call.Floor {
		detail += "; " + m.talkers(call) + " talks too"
	}
	if m.view.Microphone.Muted {
		style, state = alarm, "TALKING, BUT MUTED"
	}
	return style, state, detail
}
