package tui

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/ua"
)

func (m *model) header() string {
	missed := 0
	for _, past := range m.view.History {
		if past.Outcome == phone.Missed && past.At.After(m.historySeen) {
			missed++
		}
	}
	right := m.serviceStatus() + " "
	if missed > 0 {
		right = text(caution, "%d missed", missed) + "  " + right
	}
	return spread(text(strong, " tetraphone  ")+text(plain, "%s", strings.TrimPrefix(m.view.ID, "sip:")), right, m.width)
}

func (m *model) serviceStatus() string {
	switch s := m.view.Service; {
	case !s.HasRegistrar && !s.HasServer:
		return text(faint, "no registrar: direct calls")
	case s.HasRegistrar && !s.Registered && s.Err != nil:
		return text(bad, "NOT REGISTERED")
	case s.HasServer && !s.Authorised && s.Err != nil:
		return text(bad, "NOT AUTHORISED for MCPTT")
	case s.HasRegistrar && !s.Registered, s.HasServer && !s.Authorised:
		return text(caution, "connecting…")
	case !s.HasRegistrar:
		return text(good, "MCPTT authorised")
	case s.HasServer:
		return text(good, "registered (%s), MCPTT authorised", strings.ToUpper(s.Transport.String()))
	default:
		return text(good, "registered (%s)", strings.ToUpper(s.Transport.String()))
	}
}

func isOurs(alert phone.Alarm) bool { return alert.Ours }

// banners are what cannot wait, on every page: alerts, and a call that rings.
func (m *model) banners() (rows []string) {
	banner := func(style lipgloss.Style, news, keys string) {
		if m.width < leastWidth {
			keys = ""
		}
		rows = append(rows, style.Render(spread(" "+console.Clean(news), keys+" ", m.width)))
	}
	others := slices.DeleteFunc(slices.Clone(m.view.Alerts), isOurs)
	if n := len(others); n > 0 {
		alert, keys := others[n-1], "c clears"
		if n > 1 {
			keys = fmt.Sprintf("%d more; %s", n-1, keys)
		}
		banner(alarm, fmt.Sprintf("EMERGENCY ALERT from %s in %s at %s", m.name(alert.From), m.name(alert.Group), alert.At.Format(time.TimeOnly)), keys)
	}
	if i := slices.IndexFunc(m.view.Alerts, isOurs); i >= 0 {
		banner(alarm, "OUR EMERGENCY ALERT is raised in "+m.name(m.view.Alerts[i].Group), "! cancels")
	}
	if i := slices.IndexFunc(m.view.Calls, func(c phone.CallView) bool { return c.Rings }); i >= 0 {
		call, style, kind := m.view.Calls[i], hearing, "CALL"
		if call.Urgency != ua.Normal {
			style, kind = alarm, urgencyInWords(call.Urgency)+" CALL"
		}
		if call.Security.Verified != "" {
			kind = "VERIFIED " + kind
		}
		banner(style, kind+" from "+m.party(call.CallInfo), "a answers, r declines")
	}
	return rows
}

func cursor(here bool) string {
	if here {
		return text(strong, "> ")
	}
	return "  "
}

func (m *model) contactRows() []string {
	if len(m.view.Contacts) == 0 {
		return []string{text(faint, "none; d dials")}
	}
	var rows []string
	for i, contact := range m.view.Contacts {
		row := cursor(i == m.contact) + text(plain, "%s", contact.Name)
		switch {
		case contact.Affiliated:
			row += text(good, " (group)")
		case contact.IsGroup:
			row += text(faint, " (group, off)")
		}
		rows = append(rows, row)
	}
	return rows
}

func (m *model) callRows(width int) (rows []string, selected int) {
	if len(m.view.Calls) == 0 {
		return []string{text(faint, "no call")}, 0
	}
	for i, call := range m.view.Calls {
		left := cursor(call.Selected) + text(faint, "%d ", i+1) + text(plain, "%s", m.party(call.CallInfo))
		state := urgencyMark(call.Urgency) + m.callState(call)
		// In a narrow list the state gives way, so that the row can be told from the others.
		room := max(width-ansi.StringWidth(protection(call))-2, 0)
		state = ansi.Truncate(state, max(0, room-min(ansi.StringWidth(left), room/3)), "…")
		rows = append(rows, spread(left, state+" "+protection(call), width))
		if call.Selected {
			selected = i
		}
	}
	return rows, selected
}

func urgencyMark(urgency ua.Urgency) string {
	if urgency == ua.Normal {
		return ""
	}
	return text(alarm, "%s", urgencyInWords(urgency)) + " "
}

func (m *model) callState(call phone.CallView) string {
	switch {
	case call.Rings:
		return text(hearing, "RINGING")
	case call.Ringing:
		return text(caution, "ringing…")
	case call.State == ua.SettingUp:
		return text(caution, "connecting…")
	case call.Holding:
		return text(caution, "on hold")
	case call.Talking:
		return text(onAir, "we talk")
	case m.talkers(call) != "":
		return text(hearing, "%s talks", ansi.Truncate(m.talkers(call), 14, "…"))
	case call.Held:
		return text(caution, "held")
	}
	return text(faint, "%s", clock(call.Duration))
}

func meter(name string, device phone.DeviceView, width int) string {
	const quietest = -60.0 // dB below full scale
	switch {
	case device.Err != nil:
		return fit(text(plain, " %s ", name)+text(bad, "MISSING"), width)
	case device.Muted:
		return fit(text(plain, " %s ", name)+text(caution, "MUTED"), width)
	}
	cells := max(0, width-len(name)-len("   +20 dB "))
	lit := max(0, min(cells, int(float64(cells)*(1-device.Level/quietest))))
	return fit(text(plain, " %s ", name)+text(good, "%s", strings.Repeat("█", lit))+
		text(faint, "%s %+.0f dB", strings.Repeat("·", cells-lit), device.Gain), width)
}

func (m *model) meters() string {
	return meter("mic", m.view.Microphone, m.width/2) + meter("speaker", m.view.Speaker, m.width/2)
}

func (m *model) footer() string {
	switch {
	case m.asking != "":
		return " " + m.prompt.View()
	case m.quitting:
		return text(caution, " q again hangs up and quits; any other key stays")
	case len(m.view.Calls) == 0:
		return text(faint, " ? help  q quit  enter call  d dial  E emergency  ! alert  h history")
	}
	return text(faint, " ? help  q quit  x hang up  o hold  tab next call  d dial  E emergency  ! alert")
}

func (m *model) historyRows() []string {
	if len(m.view.History) == 0 {
		return []string{text(faint, "no call yet")}
	}
	var rows []string
	for _, past := range slices.Backward(m.view.History) {
		way, outcome := "out", text(plain, "%s", clock(past.Duration))
		if past.Incoming {
			way = "in"
		}
		switch past.Outcome {
		case phone.Failed:
			outcome = text(caution, "%v", past.Err)
		case phone.Missed, phone.Declined, phone.Cancelled:
			outcome = text(caution, "%s", past.Outcome)
		case phone.Completed:
		}
		rows = append(rows, cursor(len(rows) == m.row)+text(faint, "%s ", past.At.Format("Jan _2 15:04"))+
			text(plain, "%-3s %-12s ", way, m.party(past.CallInfo))+urgencyMark(past.Urgency)+outcome)
	}
	return rows
}
