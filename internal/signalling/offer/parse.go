package offer

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

const firstDynamicType = 96

// Parse reads an offer or answer. Its error is a [Refusal], and quotes no key.
func Parse(text []byte) (*Description, error) {
	normalised, lines, err := normalise(string(text))
	if err != nil {
		return nil, refuse(sipstack.WarnMiscellaneous, "malformed SDP: %v", err)
	}
	var session sdp.SessionDescription
	if session.UnmarshalString(normalised) != nil || len(session.MediaDescriptions) != len(lines) {
		return nil, refuse(sipstack.WarnMiscellaneous, "malformed SDP: check the ports of its m= lines and its c= lines")
	}
	d := &Description{lines: lines}
	audio := chooseAudio(lines, session.MediaDescriptions)
	if audio < 0 {
		return nil, refuse(sipstack.WarnMediaTypeUnavailable, "the SDP has no audio stream on RTP/AVP or RTP/SAVP")
	}
	lines[audio].role = audioLine
	if d.Audio, err = readAudio(media{&session, session.MediaDescriptions[audio]}, lines[audio]); err != nil {
		return nil, err
	}
	for i, line := range lines {
		m := media{&session, session.MediaDescriptions[i]}
		if strings.EqualFold(line.kind+" "+line.proto+" "+line.formats, "application udp MCPTT") && m.isOpen() {
			lines[i].role, d.Floor = floorLine, &FloorChannel{FloorOptions: readFloorOptions(m)}
			d.Floor.Addr, err = m.address()
			break
		}
	}
	return d, err
}

// chooseAudio prefers SRTP, where a peer offers the stream both ways.
func chooseAudio(lines []mediaLine, sections []*sdp.MediaDescription) int {
	for _, proto := range []string{"RTP/SAVP", "RTP/AVP"} {
		for i, line := range lines {
			if strings.EqualFold(line.kind, "audio") && strings.EqualFold(line.proto, proto) && (media{section: sections[i]}).isOpen() {
				return i
			}
		}
	}
	return -1
}

// media is one m= section, with the session whose lines it inherits.
type media struct {
	session *sdp.SessionDescription
	section *sdp.MediaDescription
}

func (m media) isOpen() bool { return m.section.MediaName.Port.Value != 0 }

// values returns the attributes of a name: the section's, then the session's.
func (m media) values(name string) []string {
	var values []string
	for _, attribute := range slices.Concat(m.section.Attributes, m.session.Attributes) {
		if strings.EqualFold(strings.TrimSpace(attribute.Key), name) {
			values = append(values, strings.TrimSpace(attribute.Value))
		}
	}
	return values
}

// value returns what follows the given first word in an attribute.
func (m media) value(name, word string) (string, bool) {
	for _, value := range m.values(name) {
		if first, rest, _ := strings.Cut(value, " "); strings.EqualFold(first, word) {
			return rest, true
		}
	}
	return "", false
}

func (m media) milliseconds(name string) time.Duration {
	for _, value := range m.values(name) {
		if ms, err := strconv.ParseFloat(value, 64); err == nil && ms >= 1 && ms < 1e6 {
			return time.Duration(ms) * time.Millisecond
		}
	}
	return 0
}

// host returns the address in the c= line that applies, or nothing.
func (m media) host() string {
	connection := cmp.Or(m.section.ConnectionInformation, m.session.ConnectionInformation)
	if connection == nil || connection.Address == nil {
		return ""
	}
	return connection.Address.Address
}

func (m media) address() (netip.AddrPort, error) {
	if m.host() == "" {
		return netip.AddrPort{}, refuse(sipstack.WarnMiscellaneous, "malformed SDP: a stream has no c= line")
	}
	return unicast(m.host(), m.section.MediaName.Port.Value)
}

// mikey returns the key management message (RFC 4567), or nil.
func (m media) mikey() ([]byte, error) {
	encoded, ok := m.value("key-mgmt", "mikey")
	if !ok {
		return nil, nil
	}
	message, err := decodeBase64(encoded)
	if err != nil || len(message) == 0 {
		return nil, refuse(sipstack.WarnUnknownAttribute, "a=key-mgmt does not hold base64")
	}
	return message, nil
}

func unicast(host string, port int) (netip.AddrPort, error) {
	addr, err := netip.ParseAddr(host)
	addr = addr.Unmap()
	switch {
	case err != nil || addr.IsMulticast() || addr == netip.AddrFrom4([4]byte{255, 255, 255, 255}) || port <= 0 || port > 0xffff:
		return netip.AddrPort{}, refuse(sipstack.WarnIncompatibleAddress, "the media address %.60q, port %d, is not a unicast IP address", host, port)
	case addr.IsUnspecified():
		return netip.AddrPort{}, nil
	}
	return netip.AddrPortFrom(addr.WithZone(""), uint16(port)), nil
}

func readAudio(m media, line mediaLine) (audio Audio, err error) {
	audio.Secure, audio.Direction = strings.EqualFold(line.proto, "RTP/SAVP"), readDirection(m)
	if audio.RTP, err = m.address(); err != nil {
		return audio, err
	}
	if audio.RTP.IsValid() {
		audio.RTCP = readRTCP(m, audio.RTP)
	} else {
		audio.Direction &^= ReceiveOnly
	}
	for number := range strings.FieldsSeq(line.formats) {
		if payloadType, err := strconv.ParseUint(number, 10, 7); err == nil {
			audio.addFormat(m, uint8(payloadType))
		}
	}
	for _, value := range m.values("crypto") {
		if c, err := parseCrypto(value); err == nil {
			audio.crypto = append(audio.crypto, c)
		}
	}
	audio.MIKEY, err = m.mikey()
	return audio, err
}

func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

func readDirection(m media) Direction {
	for _, attribute := range slices.Concat(m.section.Attributes, m.session.Attributes) {
		if i := slices.Index(directionNames[:], strings.ToLower(attribute.Key)); i >= 0 {
			return Direction(i)
		}
	}
	return SendReceive
}

// readRTCP follows a=rtcp (RFC 3605) to another port, but never to another host.
func readRTCP(m media, rtp netip.AddrPort) netip.AddrPort {
	for _, value := range m.values("rtcp") {
		number, _, _ := strings.Cut(value, " ")
		if port, err := strconv.ParseUint(number, 10, 16); err == nil && port != 0 {
			return netip.AddrPortFrom(rtp.Addr(), uint16(port))
		}
	}
	return netip.AddrPortFrom(rtp.Addr(), rtp.Port()+1)
}

func (a *Audio) addFormat(m media, payloadType uint8) {
	number := strconv.Itoa(int(payloadType))
	format, known := payload.ByStaticType(payloadType)
	name := "type " + number
	if rtpmap, named := m.value("rtpmap", number); named {
		name, _, _ = strings.Cut(rtpmap, "/")
		format, known = byRTPMap(rtpmap)
	} else if payloadType >= firstDynamicType {
		a.unnamed = append(a.unnamed, payloadType)
	}
	if !known {
		a.names = append(a.names, name)
		return
	}
	fmtp, _ := m.value("fmtp", number)
	// TS 100 392-19-2 §A.3.7 lists BB's parameters as attributes of their own.
	for _, parameter := range []string{"payload-type", "encryption-mode", "encryption-modes"} {
		for _, value := range m.values(parameter) {
			fmtp = parameter + "=" + value + ";" + fmtp
		}
	}
	params, err := payload.ParseParams(format, payloadType, fmtp)
	if err != nil {
		a.names = append(a.names, fmt.Sprintf("[%v]", err))
		return
	}
	a.names = append(a.names, format.Encoding())
	a.Formats = append(a.Formats, params.WithPacketTime(m.milliseconds("ptime"), m.milliseconds("maxptime")))
}

func byRTPMap(rtpmap string) (payload.Format, bool) {
	parts := strings.Split(rtpmap, "/")
	if len(parts) < 2 || len(parts) > 2 && strings.TrimSpace(parts[2]) != "1" {
		return 0, false
	}
	rate, _ := strconv.Atoi(strings.TrimSpace(parts[1]))
	return payload.ByEncoding(parts[0], rate)
}

// readFloorOptions takes the separators and spellings that senders use.
func readFloorOptions(m media) (options FloorOptions) {
	fmtp, _ := m.value("fmtp", "MCPTT")
	for _, parameter := range strings.FieldsFunc(strings.ToLower(fmtp), func(r rune) bool { return strings.ContainsRune(";: ", r) }) {
		name, value, _ := strings.Cut(parameter, "=")
		number, _ := strconv.ParseUint(value, 10, 32)
		switch name {
		case "mc_queueing", "mc_queing", "mc_queuing":
			options.Queueing = true
		case "mc_priority":
			options.Priority = uint8(min(number, 255))
		case "mc_granted":
			options.Granted = true
		case "mc_implicit_request":
			options.ImplicitRequest = true
		case "mc_ssrc":
			options.SSRC = uint32(number)
		}
	}
	return options
}
