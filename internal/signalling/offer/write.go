package offer

import (
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// write returns d as SDP. Its version grows whenever the rest has changed (RFC 3264 §8).
func (s *Session) write(d *Description) []byte {
	var b lineWriter
	b.line("s=-")
	b.line("c=" + addressField(d.Audio.RTP.Addr()))
	b.line("t=0 0")
	for _, line := range d.lines {
		switch {
		case line.role == audioLine:
			b.audio(&d.Audio)
		case line.role == floorLine && d.Floor != nil:
			b.floor(d.Floor)
		default:
			b.line("m=" + line.kind + " 0 " + line.proto + " " + line.formats)
		}
	}
	if b.String() != s.lastText {
		s.version, s.lastText = s.version+1, b.String()
	}
	if !s.origin.IsValid() {
		s.origin = s.Local.RTP.Addr() // which stays if our address changes (RFC 3264 §8)
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\n%s", s.id, s.version, addressField(s.origin), s.lastText)
}

func addressField(addr netip.Addr) string {
	if addr.Is4() {
		return "IN IP4 " + addr.String()
	}
	return "IN IP6 " + addr.WithZone("").String()
}

type lineWriter struct{ strings.Builder }

func (b *lineWriter) line(text string) { b.WriteString(text + "\r\n") }

func (b *lineWriter) audio(audio *Audio) {
	head := fmt.Sprintf("m=audio %d RTP/AVP", audio.RTP.Port())
	if audio.Secure {
		head = fmt.Sprintf("m=audio %d RTP/SAVP", audio.RTP.Port())
	}
	for _, params := range audio.Formats {
		head += " " + strconv.Itoa(int(params.Type))
	}
	b.line(head)
	b.line("i=speech") // TS 24.379 §6.2.1
	for _, params := range audio.Formats {
		b.line(fmt.Sprintf("a=rtpmap:%d %s/%d", params.Type, params.Format.Encoding(), params.Format.ClockRate()))
		if fmtp := params.Fmtp(); fmtp != "" {
			b.line(fmt.Sprintf("a=fmtp:%d %s", params.Type, fmtp))
		}
	}
	// One a=ptime serves all formats, so it is the first one's (TS 100 392-19-2 table A.2).
	// It is left out where another cannot keep to it: asked for 30 ms of AMR, a phone may send nothing.
	preferred := audio.Formats[0]
	if !slices.ContainsFunc(audio.Formats, func(p payload.Params) bool { return preferred.PacketTime%p.Format.FrameTime() != 0 }) {
		b.line("a=ptime:" + milliseconds(preferred.PacketTime))
		if preferred.Format == payload.BB {
			b.line("a=maxptime:" + milliseconds(preferred.PacketTime))
		}
	}
	for _, c := range audio.crypto {
		b.line("a=crypto:" + c.attribute())
	}
	if audio.MIKEY != nil {
		b.line("a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(audio.MIKEY))
	}
	b.line("a=" + directionNames[audio.Direction])
}

func milliseconds(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

func (b *lineWriter) floor(channel *FloorChannel) {
	b.line(fmt.Sprintf("m=application %d udp MCPTT", channel.Addr.Port()))
	var parameters []string
	if channel.Queueing {
		parameters = append(parameters, "mc_queueing")
	}
	if channel.Priority > 0 {
		parameters = append(parameters, "mc_priority="+strconv.Itoa(int(channel.Priority)))
	}
	if channel.Granted {
		parameters = append(parameters, "mc_granted")
	}
	if channel.ImplicitRequest {
		parameters = append(parameters, "mc_implicit_request")
	}
	if len(parameters) > 0 {
		b.line("a=fmtp:MCPTT " + strings.Join(parameters, ";"))
	}
}
