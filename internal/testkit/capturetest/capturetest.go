// Package capturetest makes up captures, for tests and benchmarks. Nothing is sent.
package capturetest

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Start is when a Script begins.
var Start = time.Date(2020, 3, 4, 5, 6, 7, 0, time.UTC)

// Datagram is one packet of a Script.
type Datagram struct {
	At       time.Time
	From, To netip.AddrPort
	Data     []byte
}

// Script is a capture in the making. Setting Now back makes things happen side by side.
type Script struct {
	Now       time.Time
	Datagrams []Datagram
}

// New returns an empty Script.
func New() *Script { return &Script{Now: Start} }

// Wait lets time pass.
func (s *Script) Wait(d time.Duration) { s.Now = s.Now.Add(d) }

// Send adds a datagram, and lets a millisecond pass.
func (s *Script) Send(from, to netip.AddrPort, data []byte) {
	s.Datagrams = append(s.Datagrams, Datagram{s.Now, from, to, data})
	s.Wait(time.Millisecond)
}

// Record writes the datagrams in the order of time.
func (s *Script) Record(w *capture.Writer) {
	slices.SortStableFunc(s.Datagrams, func(a, b Datagram) int { return a.At.Compare(b.At) })
	for _, d := range s.Datagrams {
		w.Datagram(d.At, d.From, d.To, d.Data)
	}
}

// Bytes returns the capture as pcapng.
func (s *Script) Bytes() []byte {
	var file bytes.Buffer
	s.Record(must(capture.NewWriter(&file)))
	return file.Bytes()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Party is one end of a Call.
type Party struct {
	Name            string
	SIP, RTP, Floor netip.AddrPort
	// Params is what its SDP says, beside the lines in Attributes and the floor
	// control parameters in FloorOptions.
	Params                   payload.Params
	Attributes, FloorOptions string

	talker burst.Talker
}

// SDP returns the party's offer or answer.
func (p *Party) SDP() string {
	sdp := fmt.Sprintf("v=0\no=- 1 1 IN IP4 %[1]v\ns=-\nc=IN IP4 %[1]v\nt=0 0\nm=audio %[2]d RTP/AVP %[3]d\na=rtpmap:%[3]d %[4]s/%[5]d\n",
		p.RTP.Addr(), p.RTP.Port(), p.Params.Type, p.Params.Format.Encoding(), p.Params.Format.ClockRate())
	if fmtp := p.Params.Fmtp(); fmtp != "" {
		sdp += fmt.Sprintf("a=fmtp:%d %s\n", p.Params.Type, fmtp)
	}
	sdp += p.Attributes
	if p.Floor.IsValid() {
		sdp += fmt.Sprintf("m=application %d udp MCPTT\na=fmtp:MCPTT mc_queueing%s\n", p.Floor.Port(), p.FloorOptions)
	}
	return strings.ReplaceAll(sdp, "\n", "\r\n")
}

// SSRC returns that of the party's speech.
func (p *Party) SSRC() uint32 { return p.talker.SSRC }

// Call is a call from a client to a server that runs the floor.
type Call struct {
	*Script
	ID             string
	Client, Server *Party
	cseq           int
}

// NewCall returns the call of a number, of which nothing has been sent.
func (s *Script) NewCall(number int, params payload.Params) *Call {
	party := func(name string, host byte) *Party {
		addr, port := netip.AddrFrom4([4]byte{192, 0, 2, host}), uint16(10000+4*(number%10000))
		p := &Party{
			Name: "sip:" + name + "@example.org", Params: params,
			SIP: netip.AddrPortFrom(addr, 5060), RTP: netip.AddrPortFrom(addr, port), Floor: netip.AddrPortFrom(addr, port+2),
		}
		// The numbers wrap within the first second.
		p.talker.Numbering = burst.Numbering{SSRC: uint32(number)<<8 | uint32(host), Sequence: 1<<16 - 20, Epoch: s.Now, Base: 1<<32 - 4800}
		return p
	}
	return &Call{Script: s, ID: fmt.Sprintf("call-%d", number), Client: party("alice", 1), Server: party("mcptt", 2)}
}

// Request sends a request of the client's. Each header ends with CRLF.
func (c *Call) Request(method, headers, sdp string) {
	if method != "ACK" {
		c.cseq++
	}
	c.Send(c.Client.SIP, c.Server.SIP, c.message(method+" "+c.Server.Name+" SIP/2.0", method, c.cseq > 1 || method == "ACK", headers, sdp))
}

// Respond answers the latest request.
func (c *Call) Respond(status, method, sdp string) {
	contact := fmt.Sprintf("Contact: <sip:call@%v>;isfocus\r\n", c.Server.SIP)
	c.Send(c.Server.SIP, c.Client.SIP, c.message("SIP/2.0 "+status, method, true, contact, sdp))
}

func (c *Call) message(start, method string, inDialog bool, headers, sdp string) []byte {
	toTag := ""
	if inDialog {
		toTag = ";tag=server"
	}
	if sdp != "" && !strings.Contains(headers, "Content-Type") {
		headers += "Content-Type: application/sdp\r\n"
	}
	return fmt.Appendf(nil, "%s\r\nVia: SIP/2.0/UDP %v;branch=z9hG4bK-%s-%d\r\nFrom: <%s>;tag=client\r\nTo: <%s>%s\r\nCall-ID: %s\r\nCSeq: %d %s\r\n%sContent-Length: %d\r\n\r\n%s",
		start, c.Client.SIP, c.ID, c.cseq, c.Client.Name, c.Server.Name, toTag, c.ID, c.cseq, method, headers, len(sdp), sdp)
}

// Invite sets the call up, or changes it.
func (c *Call) Invite() {
	c.Request("INVITE", "", c.Client.SDP())
	c.Respond("200 OK", "INVITE", c.Server.SDP())
	c.Request("ACK", "", "")
}

// HangUp ends the call.
func (c *Call) HangUp() {
	c.Request("BYE", "", "")
	c.Respond("200 OK", "BYE", "")
}

func (c *Call) other(p *Party) *Party {
	if p == c.Client {
		return c.Server
	}
	return c.Client
}

// Control returns a message of floor, session or bearer control.
func Control(t floor.Type, fields ...floor.Field) []byte {
	return must(floor.Message{Type: t, SSRC: 1, Fields: fields}.AppendBinary(nil))
}

// Say sends a control message.
func (c *Call) Say(from *Party, t floor.Type, fields ...floor.Field) {
	c.Send(from.Floor, c.other(from).Floor, Control(t, fields...))
}

// Packet is an RTP packet with its time.
type Packet struct {
	At time.Time
	rtp.Packet
}

// Frames returns n frames that differ from each other.
func Frames(n int) []burst.Coded {
	random, frames := rand.NewChaCha8([32]byte{}), make([]burst.Coded, n)
	for i := range frames {
		bits := &frames[i].Bits
		_, _ = random.Read(bits[:]) // which never fails
		bits[len(bits)-1] &= 0x80   // the rest is padding
	}
	return frames
}

// Burst returns the packets of a burst that begins now. They are yet to be sent.
func (c *Call) Burst(from *Party, frames []burst.Coded, generator e2ee.Generator) (packets []Packet) {
	talker := &from.talker
	if err := talker.Begin(c.Now, &burst.Speech{Coded: frames}, burst.Settings{Params: from.Params, Generator: generator, Announced: true}); err != nil {
		panic(err)
	}
	defer talker.End()
	for {
		due, _ := talker.Deadline()
		packet, over := talker.Next(due)
		if over {
			return packets
		}
		packets = append(packets, Packet{due, *packet.Clone()})
	}
}

// Play sends packets, each at its time.
func (s *Script) Play(from, to netip.AddrPort, packets []Packet) {
	for _, p := range packets {
		s.Now = p.At
		s.Send(from, to, must(p.Marshal()))
	}
	s.Wait(20 * time.Millisecond)
}

// Talk sends packets without a word of floor control.
func (c *Call) Talk(from *Party, packets []Packet) { c.Play(from.RTP, c.other(from).RTP, packets) }

// Turn has a party talk as floor control demands. The server relays a talker named bob.
func (c *Call) Turn(from *Party, speak func() []Packet) {
	if from == c.Client {
		c.Say(c.Client, floor.FloorRequest)
		c.Say(c.Server, floor.FloorGranted, floor.Duration(30))
	} else {
		c.Say(c.Server, floor.FloorTaken, floor.GrantedParty("sip:bob@example.org"), floor.TalkerSSRC(from.SSRC()))
	}
	c.Talk(from, speak())
	if from == c.Client {
		c.Say(c.Client, floor.FloorRelease)
	}
	c.Say(c.Server, floor.FloorIdle)
}

// Converse plays a whole call, in which each side talks the frames once.
func (c *Call) Converse(frames []burst.Coded) {
	c.Invite()
	for _, from := range []*Party{c.Client, c.Server} {
		c.Turn(from, func() []Packet { return c.Burst(from, frames, nil) })
		c.Wait(500 * time.Millisecond)
	}
	c.HangUp()
}
