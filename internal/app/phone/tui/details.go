package tui

import (
	"fmt"
	"strings"

	"charm.land/lipgloss/v2"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/ua"
)

const detailHeight = 7

// details is the box for the selected call, or with none for the phone itself.
func (m *model) details() []string {
	call := m.selected()
	if call.Number == 0 {
		return box(text(strong, "This phone"), "", m.phoneRows(), m.width, detailHeight)
	}
	title := urgencyMark(call.Urgency) + text(strong, "%s", m.party(call.CallInfo)) + text(plain, ", %v call", call.Kind)
	if call.Group != "" && call.Peer != "" {
		title += text(plain, " by %s", m.name(call.Peer))
	}
	if call.Format == 0 {
		return box(title, "", []string{text(faint, "format and protection are known once it is answered")}, m.width, detailHeight)
	}
	control, note := "full duplex", fmt.Sprintf("%v bearer", call.Bearer)
	if call.Floor {
		control = "floor control"
	}
	if call.PreEstablished {
		note = "pre-established, " + note
	}
	quality := text(plain, "loss %.1f%%  jitter %s", 100*call.Stats.Loss(), console.Brief(call.Stats.Jitter))
	return box(title, text(plain, "%s", note), []string{
		spread(text(plain, "%s, %s", call.Format.Encoding(), control), quality, m.width-4),
		frameSign(call), srtpSign(call), signallingSign(call.Security), identitySign(call.CallInfo),
	}, m.width, detailHeight)
}

func (m *model) phoneRows() []string {
	device := func(role string, d phone.DeviceView) string {
		if d.Err != nil {
			return text(plain, "%-12s", role) + text(caution, "%v", d.Err)
		}
		return text(plain, "%-12s%s", role, d.Device)
	}
	rows := []string{
		text(plain, "%-12s%s", "address", m.view.Address),
		text(plain, "%-12sE2EE %v, SRTP %v", "calls", m.view.E2EE, m.view.SRTP),
		device("microphone", m.view.Microphone), device("speaker", m.view.Speaker),
	}
	if err := m.view.Service.Err; err != nil {
		rows = append(rows, text(plain, "%-12s", "network")+text(caution, "%v", err))
	}
	return rows
}

// A verdict is the state of a layer of protection, in a word that needs no colour.
type verdict struct {
	word  string
	style lipgloss.Style
}

var (
	on         = verdict{"on", good}
	exposed    = verdict{"on, WEAK", caution}
	off        = verdict{"OFF", caution}
	failing    = verdict{"FAILING", alarm}
	verified   = verdict{"verified", good}
	keyed      = verdict{"keyed", good}
	unverified = verdict{"unproven", caution}
)

func (v verdict) sign(layer, detail string) string {
	return text(plain, "%-5s ", layer) + fit(text(v.style, "%s", v.word), 9) + text(plain, "%s", detail)
}

func frameSign(call phone.CallView) string {
	switch {
	case call.Muted != nil:
		return failing.sign("E2EE", call.Muted.Error())
	case call.Clear && call.Security.E2EE:
		return failing.sign("E2EE", "the speech that we hear is not encrypted")
	case call.UnderCallKey:
		return exposed.sign("E2EE", "we hear speech under the call's key, which the KMS can know")
	case call.Security.CallKey:
		return on.sign("E2EE", "under the call's key, which the KMS can know")
	case call.Security.E2EE:
		return on.sign("E2EE", "speech is encrypted from end to end")
	}
	return off.sign("E2EE", "speech is not encrypted from end to end")
}

func srtpSign(call phone.CallView) string {
	switch s := call.Security; {
	case call.Rejected:
		return failing.sign("SRTP", "packets are refused; the keys may differ")
	case s.Keying == ua.NoKeys:
		return off.sign("SRTP", "packets are neither encrypted nor authenticated")
	case s.KeysExposed():
		return exposed.sign("SRTP", "its SDES keys are readable in the signalling")
	case s.Keying == ua.PCK:
		return on.sign("SRTP", "this call's own key, by MIKEY-SAKKE")
	case s.Keying == ua.GMK:
		return on.sign("SRTP", "the group's key, by MIKEY-SAKKE")
	}
	return on.sign("SRTP", "SDES keys, known to each server on the path")
}

func signallingSign(s ua.Security) string {
	if s.Transport == ua.TLS {
		return on.sign("TLS", "signalling is encrypted to the next hop")
	}
	return off.sign("TLS", "signalling is readable, over "+strings.ToUpper(s.Transport.String()))
}

// identitySign gives addresses in full, since a contact's name proves nothing.
func identitySign(call ua.CallInfo) string {
	switch who := call.Security.Verified; {
	case who != "" && call.Incoming:
		return verified.sign("Peer", who+" signed the key")
	case who != "":
		return keyed.sign("Peer", who+" alone can open the key")
	case call.Group != "":
		return unverified.sign("Peer", "the server names the talkers in "+call.Group)
	}
	return unverified.sign("Peer", call.Peer)
}

// protection sums up a call for its row in the list, so that one which is not selected cannot fail unseen.
func protection(call phone.CallView) string {
	const width = len("FAILING")
	switch {
	case call.Format == 0:
		return fit("", width)
	case call.Muted != nil || call.Rejected || call.Clear && call.Security.E2EE:
		return text(alarm, "FAILING")
	case call.Security.E2EE:
		return text(good, "%*s", width, "E2EE")
	}
	return text(caution, "%*s", width, "no E2EE")
}
