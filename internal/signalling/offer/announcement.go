package offer

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

// The m= lines of our announcements, counted from 1.
const (
	AnnouncedAudio = iota + 1
	AnnouncedFloor
	AnnouncedControl
)

// Announcement is the SDP of a bearer announcement (TS 24.379 §14.2.2.2).
type Announcement struct {
	// Control is the general purpose subchannel.
	Control netip.AddrPort
	// MIKEY carries its key, the MSCCK, if it has one.
	MIKEY []byte
}

// Write returns the SDP, in which speech and floor have only placeholders.
func (a Announcement) Write(origin netip.Addr, formats []payload.Params, hops int) []byte {
	const discardPort = 9
	nowhere, scope := netip.IPv6Unspecified(), ""
	if origin.Is4() {
		nowhere, scope = netip.IPv4Unspecified(), fmt.Sprint("/", hops)
	}
	var b lineWriter
	for _, line := range []string{"v=0", "o=- 1 1 " + addressField(origin), "s=-", "c=" + addressField(nowhere), "t=0 0"} {
		b.line(line)
	}
	b.audio(&Audio{RTP: netip.AddrPortFrom(nowhere, discardPort), Formats: formats, Direction: SendOnly})
	b.floor(&FloorChannel{Addr: netip.AddrPortFrom(nowhere, discardPort)})
	b.floor(&FloorChannel{Addr: a.Control})
	b.line("c=" + addressField(a.Control.Addr()) + scope)
	if a.MIKEY != nil {
		b.line("a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(a.MIKEY))
	}
	return []byte(b.String())
}

// ParseAnnouncement reads the general purpose subchannel from an m= line, or
// if that is 0 from the last.
func ParseAnnouncement(text []byte, line int) (a Announcement, err error) {
	normalised, _, err := normalise(string(text))
	var session sdp.SessionDescription
	if err != nil || session.UnmarshalString(normalised) != nil {
		return a, refuse(sipstack.WarnMiscellaneous, "the announcement's SDP is malformed")
	}
	if line == 0 {
		line = len(session.MediaDescriptions)
	}
	if line < 1 || line > len(session.MediaDescriptions) {
		return a, refuse(sipstack.WarnMiscellaneous, "the announcement's SDP has no m= line %d", line)
	}
	m := media{&session, session.MediaDescriptions[line-1]}
	host, _, _ := strings.Cut(m.host(), "/")
	addr, err := netip.ParseAddr(host)
	if err != nil || !addr.IsMulticast() || !m.isOpen() {
		return a, refuse(sipstack.WarnIncompatibleAddress, "the general purpose subchannel has no multicast address and port")
	}
	a.Control = netip.AddrPortFrom(addr, uint16(m.section.MediaName.Port.Value))
	a.MIKEY, err = m.mikey()
	return a, err
}
