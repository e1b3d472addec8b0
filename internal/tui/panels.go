package tui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"charm.land/lipgloss/v2"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/console"
	"github.com/tetraphone/tetraphone/internal/phone"
	"github.com/tetraphone/tetraphone/ua"
)

// short drops the scheme, to save room.
func short(address string) string { return strings.TrimPrefix(address, "sip:") }

func clock(d time.Duration) string {
	return fmt.Sprintf("%d:%02d", int(d.Minutes()), int(d.Seconds())%60)
}

func (m *model) header() string {
	if n := len(m.view.Alerts); n > 0 {
		alert := m.view.Alerts[n-1]
		return text(alarm, " EMERGENCY ALERT (%d) from %s in %s ", n, short(alert.From), short(alert.Group))
	}
	return spread(text(strong, " tetraphone  ")+text(plain, "%s", short(m.view.ID)), m.standing()+" ", m.width)
}

func (m *model) standing() string {
	switch s := m.view.Service; {
	case !s.HasRegistrar && !s.HasServer:
		return text(faint, "no registrar; at %s", m.view.Address[strings.LastIndex(m.view.Address, "@")+1:])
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
			row += text(good, " group")
		case contact.IsGroup:
			row += text(faint, " group, off")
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
		left := cursor(call.Selected) + text(plain, "%d %s", call.Number, short(cmp.Or(call.Group, call.Peer)))
		if rows = append(rows, spread(left, urgencyMark(call)+callState(call), width)); call.Selected {
			selected = i
		}
	}
	return rows, selected
}

func urgencyMark(call phone.CallView) string {
	if call.Urgency == ua.Normal {
		return ""
	}
	return text(alarm, "%s", strings.ToUpper(call.Urgency.String())) + " "
}

func talkers(call phone.CallView) string {
	names := slices.Clone(call.Talkers)
	for i, name := range names {
		names[i] = short(name)
	}
	return cmp.Or(strings.Join(names, " + "), short(call.Holder))
}

func callState(call phone.CallView) string {
	switch {
	case call.State == ua.SettingUp && call.Incoming:
		return text(hearing, "RINGING") + text(plain, " a/r")
	case call.State == ua.SettingUp && call.Ringing:
		return text(caution, "ringing…")
	case call.State == ua.SettingUp:
		return text(caution, "calling…")
	case call.Holding:
		return text(caution, "on hold")
	case call.Talking:
		return text(onAir, "talking")
	case talkers(call) != "":
		name, _, _ := strings.Cut(talkers(call), "@")
		return text(hearing, "%.14s", name)
	case call.Held:
		return text(caution, "held")
	}
	return text(faint, "%s", clock(call.Duration))
}

// sign shows a layer of protection.
func sign(name string, on bool, failure, detail string) string {
	switch {
	case failure != "":
		return text(bad, "%-6s FAILING ", name) + text(plain, "%s", failure)
	case on:
		return text(plain, "%-6s ", name) + text(good, "on      ") + text(faint, "%s", detail)
	}
	return text(plain, "%-6s ", name) + text(caution, "OFF     ") + text(faint, "%s", detail)
}

func (m *model) details() (title string, rows []string) {
	call := m.selected()
	switch {
	case call.Number == 0:
		return text(faint, "No call"), nil
	case call.Format == 0:
		return text(strong, "Call %d: %s", call.Number, console.Party(call.CallInfo)), nil
	}
	control, stats := "full duplex", call.Stats
	if call.Floor {
		control = "floor control"
	}
	return text(strong, "Call %d: %s", call.Number, console.Party(call.CallInfo)), []string{
		text(plain, "%s, %s   loss %.1f%%   jitter %s   %s", call.Format.Encoding(), control, 100*stats.Loss(), console.Brief(stats.Jitter), clock(call.Duration)),
		frameSign(call), srtpSign(call),
		sign("TLS", call.Security.Transport == ua.TLS, "", "signalling over "+strings.ToUpper(call.Security.Transport.String())),
	}
}

func frameSign(call phone.CallView) string {
	switch {
	case call.Muted != nil:
		return sign("E2EE", false, call.Muted.Error(), "")
	case call.Clear && call.Security.E2EE:
		return sign("E2EE", false, "the speech that we hear is not encrypted", "")
	case call.Security.E2EE:
		return sign("E2EE", true, "", "speech is encrypted from end to end")
	}
	return sign("E2EE", false, "", "speech is not encrypted from end to end")
}

func srtpSign(call phone.CallView) string {
	switch s := call.Security; {
	case call.Rejected:
		return sign("SRTP", false, "packets are refused; the keys may differ", "")
	case s.Keying == ua.NoKeys:
		return sign("SRTP", false, "", "packets are neither encrypted nor authenticated")
	case s.KeysExposed():
		return sign("SRTP", true, "", "") + text(caution, "but its SDES keys are readable in the signalling")
	case s.Keying == ua.PCK:
		return sign("SRTP", true, "", "") + text(plain, "MIKEY-SAKKE, verified %s", s.Verified)
	case s.Keying == ua.GMK:
		return sign("SRTP", true, "", "the group's key, by MIKEY-SAKKE")
	}
	return sign("SRTP", true, "", "SDES keys, known to each server on the path")
}

// talkBar says what the button does now.
func (m *model) talkBar() string {
	call := m.selected()
	talk, stop := "SPACE starts talking (a toggle in this terminal)", "SPACE stops"
	if m.holdToTalk {
		talk, stop = "hold SPACE to talk", "let go of SPACE to stop"
	}
	bar := func(style lipgloss.Style, state, hint string) string {
		return " " + text(style, " %s ", state) + text(plain, "  %s", hint)
	}
	switch {
	case call.State != ua.Up:
		return bar(faint, "no call is up", talk)
	case call.Talking:
		if !call.TalkUntil.IsZero() {
			stop = clock(max(0, call.TalkUntil.Sub(m.now))) + " left; " + stop
		}
		if len(call.Talkers) > 0 {
			stop = "also " + talkers(call) + "; " + stop
		}
		return bar(onAir, "TALKING", stop)
	case call.FloorState == floor.InQueue:
		return bar(caution.Reverse(true), fmt.Sprint("QUEUED at ", call.Position), talkers(call)+" talks; "+stop)
	case m.view.Pressed:
		return bar(caution.Reverse(true), "WAITING to talk", stop)
	case talkers(call) != "":
		return bar(hearing, talkers(call)+" TALKS", talk)
	case call.Floor:
		return bar(strong.Reverse(true), "FLOOR IDLE", talk)
	}
	return bar(strong.Reverse(true), "LISTENING", talk)
}

func meter(name string, device phone.DeviceView, width int) string {
	const quietest = -60.0 // dB below full scale
	switch {
	case device.Err != nil:
		return fit(text(plain, " %s ", name)+text(bad, "MISSING"), width)
	case device.Muted:
		return fit(text(plain, " %s ", name)+text(caution, "MUTED"), width)
	}
	cells := width - len(name) - len("   +20 dB ")
	lit := max(0, min(cells, int(float64(cells)*(1-device.Level/quietest))))
	return fit(text(plain, " %s ", name)+text(good, "%s", strings.Repeat("█", lit))+
		text(faint, "%s %+.0f dB", strings.Repeat("·", cells-lit), device.Gain), width)
}

func (m *model) meters() string {
	return meter("mic", m.view.Microphone, m.width/2) + meter("speaker", m.view.Speaker, m.width/2)
}

func (m *model) footer() string {
	if m.asking != "" {
		m.prompt.SetWidth(m.width - len(m.prompt.Prompt) - 3)
		return " " + m.prompt.View()
	}
	return text(faint, " ? help  q quit  d dial  a answer  x hang up  o hold  tab next call  h history")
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
		if past.Missed() {
			outcome = text(caution, "missed")
		} else if past.Err != nil {
			outcome = text(caution, "%s", past.Err)
		}
		rows = append(rows, cursor(len(rows) == m.past)+text(faint, "%s ", past.At.Format("Jan 2 15:04"))+
			text(plain, "%-3s %s  ", way, short(cmp.Or(past.Group, past.Peer)))+outcome)
	}
	return rows
}
