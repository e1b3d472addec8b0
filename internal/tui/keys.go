package tui

import (
	"cmp"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/tetraphone/tetraphone/internal/phone"
	"github.com/tetraphone/tetraphone/internal/sound"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	gainStep = 2.0
	// Spaces closer than this are a held key's repeats, not presses.
	repeatGap = 120 * time.Millisecond
)

// binding is a key and what it does. The help page lists them in this order.
type binding struct {
	keys []string
	help string
	do   func(*model)
}

var bindings = []binding{
	{[]string{"space"}, "talk in the selected call", (*model).onSpace},
	{[]string{"d"}, "dial an address", asks(phone.Dial)},
	{[]string{"g"}, "call a group by address", asks(phone.Group)},
	{[]string{"enter"}, "call the marked contact", func(m *model) { m.callMarked(phone.Dial) }},
	{[]string{"up"}, "mark the contact above", func(m *model) { m.move(-1) }},
	{[]string{"down"}, "mark the contact below", func(m *model) { m.move(1) }},
	{[]string{"a"}, "answer", does(phone.Answer)},
	{[]string{"r"}, "decline", does(phone.Decline)},
	{[]string{"x"}, "hang up", does(phone.HangUp)},
	{[]string{"o"}, "hold, or resume", func(m *model) { m.toggle(m.selected().Holding, phone.Hold, phone.Resume, "") }},
	{[]string{"tab"}, "select the next call", (*model).selectNext},
	{[]string{"p"}, "ask for the queue position", does(phone.Position)},
	{[]string{"b"}, "broadcast to marked group", func(m *model) { m.callMarked(phone.Broadcast) }},
	{[]string{"f"}, "affiliate to it, or leave", (*model).toggleAffiliation},
	{[]string{"E"}, "emergency, or cancel it", urgency(ua.Emergency, phone.Emergency)},
	{[]string{"I"}, "imminent peril, or cancel", urgency(ua.ImminentPeril, phone.ImminentPeril)},
	{[]string{"!"}, "emergency alert, or cancel", (*model).toggleAlert},
	{[]string{"m"}, "mute the microphone", func(m *model) { m.toggle(m.view.Microphone.Muted, phone.Mute, phone.Unmute, "") }},
	{[]string{"+", "="}, "speaker louder", func(m *model) { m.step(phone.Volume, m.view.Speaker, gainStep) }},
	{[]string{"-"}, "speaker softer", func(m *model) { m.step(phone.Volume, m.view.Speaker, -gainStep) }},
	{[]string{"]"}, "microphone louder", func(m *model) { m.step(phone.Gain, m.view.Microphone, gainStep) }},
	{[]string{"["}, "microphone softer", func(m *model) { m.step(phone.Gain, m.view.Microphone, -gainStep) }},
	{[]string{"h"}, "history", func(m *model) { m.turnTo(historyPage) }},
	{[]string{"?"}, "this help", func(m *model) { m.turnTo(helpPage) }},
	{[]string{"esc"}, "back", func(m *model) { m.page = mainPage }},
	{[]string{"q"}, "quit", nil},
}

func (m *model) onKey(key tea.KeyPressMsg) tea.Cmd {
	name := key.String()
	switch {
	case name == "ctrl+c" || name == "q" && m.asking == "":
		return tea.Quit
	case m.asking != "":
		return m.onPromptKey(key)
	case key.IsRepeat && name != "up" && name != "down":
		return nil
	}
	if i := slices.IndexFunc(bindings, func(b binding) bool { return slices.Contains(b.keys, name) }); i >= 0 {
		bindings[i].do(m)
	}
	if m.asking != "" {
		return m.prompt.Focus()
	}
	return nil
}

func (m *model) onPromptKey(key tea.KeyPressMsg) (next tea.Cmd) {
	switch key.String() {
	case "enter":
		m.do(phone.Command{Action: m.asking, Target: strings.TrimSpace(m.prompt.Value())})
		fallthrough
	case "esc":
		m.asking = ""
		m.prompt.Blur()
	default:
		m.prompt, next = m.prompt.Update(key)
	}
	return next
}

func asks(action phone.Action) func(*model) {
	return func(m *model) {
		m.asking, m.prompt.Prompt = action, string(action)+": "
		m.prompt.Reset()
	}
}

func does(action phone.Action) func(*model) {
	return func(m *model) { m.do(phone.Command{Action: action}) }
}

func (m *model) toggle(isOn bool, on, off phone.Action, target string) {
	if isOn {
		on = off
	}
	m.do(phone.Command{Action: on, Target: target})
}

func (m *model) onSpace() {
	repeated := m.now.Sub(m.lastSpace) < repeatGap
	switch m.lastSpace = m.now; {
	case m.holdToTalk:
		m.do(phone.Command{Action: phone.Press})
	case !repeated:
		m.toggle(m.view.Pressed, phone.Press, phone.Release, "")
	}
}

// selected returns the zero value if there is no call.
func (m *model) selected() phone.CallView {
	for _, call := range m.view.Calls {
		if call.Selected {
			return call
		}
	}
	return phone.CallView{}
}

func (m *model) selectNext() {
	calls := m.view.Calls
	if i := slices.IndexFunc(calls, func(c phone.CallView) bool { return c.Selected }); i >= 0 {
		m.do(phone.Command{Action: phone.Select, Call: calls[(i+1)%len(calls)].Number})
	}
}

func (m *model) marked() phone.ContactView {
	if m.contact >= len(m.view.Contacts) {
		return phone.ContactView{}
	}
	return m.view.Contacts[m.contact]
}

func (m *model) move(by int) {
	cursor, length := &m.contact, len(m.view.Contacts)
	if m.page == historyPage {
		cursor, length = &m.past, len(m.view.History)
	}
	*cursor = max(0, min(*cursor+by, length-1))
}

func (m *model) callMarked(action phone.Action) {
	target := m.marked().Address
	if history := m.view.History; m.page == historyPage && m.past < len(history) {
		past := history[len(history)-1-m.past]
		if target = cmp.Or(past.Group, past.Peer); past.Group != "" && action == phone.Dial {
			action = phone.Group
		}
	}
	m.page = mainPage
	m.do(phone.Command{Action: action, Target: target})
}

func (m *model) toggleAffiliation() {
	if group := m.marked(); group.IsGroup {
		m.toggle(group.Affiliated, phone.Affiliate, phone.Deaffiliate, group.Address)
	} else {
		asks(phone.Affiliate)(m)
	}
}

// urgency changes the selected call, or with none makes one to the marked contact.
func urgency(level ua.Urgency, action phone.Action) func(*model) {
	return func(m *model) {
		if call := m.selected(); call.Number != 0 {
			m.toggle(call.Urgency == level, action, phone.Normal, "")
		} else {
			m.callMarked(action)
		}
	}
}

func (m *model) toggleAlert() {
	group := m.selected().Group
	if marked := m.marked(); group == "" && marked.IsGroup {
		group = marked.Address
	}
	m.toggle(m.alerted[group], phone.Alert, phone.CancelAlert, group)
	m.alerted[group] = group != "" && !m.alerted[group]
}

func (m *model) step(action phone.Action, device phone.DeviceView, by float64) {
	m.do(phone.Command{Action: action, Decibels: max(sound.MinGain, min(sound.MaxGain, device.Gain+by))})
}

func (m *model) turnTo(to page) {
	if m.page == to {
		to = mainPage
	}
	m.page, m.past = to, 0
}
