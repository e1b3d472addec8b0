package tui

import (
	"cmp"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/ua"
)

const gainStep = 2.0 // dB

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
	{[]string{"up", "k"}, "mark the contact above", func(m *model) { m.move(-1) }},
	{[]string{"down", "j"}, "mark the contact below", func(m *model) { m.move(1) }},
	{[]string{"a"}, "answer", does(phone.Answer)},
	{[]string{"r"}, "decline", does(phone.Decline)},
	{[]string{"x"}, "hang up", does(phone.HangUp)},
	{[]string{"o"}, "hold, or resume", func(m *model) { m.toggle(m.selected().Holding, phone.Hold, phone.Resume, "") }},
	{[]string{"tab"}, "select the next call", (*model).selectNext},
	{[]string{"1-9"}, "select that row of calls", nil},
	{[]string{"p"}, "ask for the queue position", does(phone.Position)},
	{[]string{"b"}, "broadcast to marked group", func(m *model) { m.callMarked(phone.Broadcast) }},
	{[]string{"f"}, "affiliate to it, or leave", (*model).toggleAffiliation},
	{[]string{"E"}, "emergency, or cancel it", urgency(ua.Emergency, phone.Emergency)},
	{[]string{"I"}, "imminent peril, or cancel", urgency(ua.ImminentPeril, phone.ImminentPeril)},
	{[]string{"!"}, "emergency alert, or cancel", (*model).toggleAlert},
	{[]string{"c"}, "clear another's alert", does(phone.Dismiss)},
	{[]string{"m"}, "mute the microphone", func(m *model) { m.toggle(m.view.Microphone.Muted, phone.Mute, phone.Unmute, "") }},
	{[]string{"+", "="}, "speaker louder", func(m *model) { m.step(phone.Volume, m.view.Speaker, gainStep) }},
	{[]string{"-"}, "speaker softer", func(m *model) { m.step(phone.Volume, m.view.Speaker, -gainStep) }},
	{[]string{"]"}, "microphone louder", func(m *model) { m.step(phone.Gain, m.view.Microphone, gainStep) }},
	{[]string{"["}, "microphone softer", func(m *model) { m.step(phone.Gain, m.view.Microphone, -gainStep) }},
	{[]string{"h"}, "history", func(m *model) { m.turnTo(historyPage) }},
	{[]string{"?"}, "this help", func(m *model) { m.turnTo(helpPage) }},
	{[]string{"esc"}, "back", func(m *model) { m.turnTo(mainPage) }},
	{[]string{"q"}, "quit", func(m *model) { m.quitting = true }},
}

// grave keys act once however long they are held, or an emergency would come and go.
var grave = []string{"E", "I", "!", "c", "x", "enter", "b"}

func (m *model) onKey(key tea.KeyPressMsg) tea.Cmd {
	name, confirmed := key.String(), m.quitting
	if key.IsRepeat && m.asking == "" && name != "up" && name != "down" {
		return nil
	}
	mayRepeat := !m.holdToTalk && name == m.lastKey && m.now.Sub(m.lastKeyAt) <= firstRepeat
	m.quitting, m.lastKey, m.lastKeyAt = false, name, m.now
	switch {
	case name == "ctrl+c":
		return tea.Quit
	case m.asking != "":
		return m.onPromptKey(key)
	case mayRepeat && slices.Contains(grave, name):
		return nil
	case name == "q" && (confirmed || len(m.view.Calls) == 0):
		return tea.Quit
	case len(name) == 1 && "1" <= name && name <= "9":
		m.selectRow(int(name[0] - '1'))
	}
	if i := slices.IndexFunc(bindings, func(b binding) bool { return slices.Contains(b.keys, name) }); i >= 0 && bindings[i].do != nil {
		m.helpStops = len(m.helpRows()) - m.pageHeight() + 1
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
		if target := strings.TrimSpace(m.prompt.Value()); target != "" {
			m.do(phone.Command{Action: m.asking, Target: target})
		}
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
		m.sizePrompt()
		m.button(phone.Release) // Space now types, and could not stop the talk.
	}
}

func (m *model) sizePrompt() { m.prompt.SetWidth(max(1, m.width-len(m.prompt.Prompt)-3)) }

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
	if m.holdToTalk {
		m.button(phone.Press)
	} else {
		m.button(m.spaceBar.space(m.now, m.view.Pressed))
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
		m.selectRow((i + 1) % len(calls))
	}
}

func (m *model) selectRow(row int) {
	if row < len(m.view.Calls) {
		m.do(phone.Command{Action: phone.Select, Call: m.view.Calls[row].Number})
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
	switch m.page {
	case historyPage:
		cursor, length = &m.row, len(m.view.History)
	case helpPage:
		cursor, length = &m.row, m.helpStops
	case mainPage:
	}
	*cursor = max(0, min(*cursor+by, length-1))
}

func (m *model) callMarked(action phone.Action) {
	target := m.marked().Address
	if history := m.view.History; m.page == historyPage && m.row < len(history) {
		past := history[len(history)-1-m.row]
		target = cmp.Or(past.Group, past.Peer)
		if past.Group != "" && action == phone.Dial {
			action = phone.Group
		}
	}
	m.turnTo(mainPage)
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

// toggleAlert cancels ours, or else alerts the selected call's group, the marked
// one or the first that we are affiliated to. In an emergency it asks nothing.
func (m *model) toggleAlert() {
	if i := slices.IndexFunc(m.view.Alerts, isOurs); i >= 0 {
		m.do(phone.Command{Action: phone.CancelAlert, Target: m.view.Alerts[i].Group})
		return
	}
	group := m.selected().Group
	for _, contact := range append([]phone.ContactView{m.marked()}, m.view.Contacts...) {
		if contact.Affiliated {
			group = cmp.Or(group, contact.Address)
		}
	}
	if group == "" {
		asks(phone.Alert)(m)
		return
	}
	m.do(phone.Command{Action: phone.Alert, Target: group})
}

func (m *model) step(action phone.Action, device phone.DeviceView, by float64) {
	m.do(phone.Command{Action: action, Decibels: max(soundcard.MinGain, min(soundcard.MaxGain, device.Gain+by))})
}

func (m *model) turnTo(to page) {
	if m.page == historyPage {
		m.historySeen = m.now
	}
	if m.page == to {
		to = mainPage
	}
	m.page, m.row = to, 0
}
