package ua_test

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// deviant is a server that departs from the standard as VectorCore was seen to.
type deviant struct {
	*ct.World
	sip           mcptt.Endpoint
	self          sipstack.User
	speech, floor net.PacketConn
	member        chan netip.AddrPort // where the invited member takes speech
	subscriptions chan *sipstack.Dialog
}

func startDeviant(w *ct.World) *deviant {
	host := w.NewHost()
	s := &deviant{World: w, member: make(chan netip.AddrPort, 1), subscriptions: make(chan *sipstack.Dialog, 1)}
	s.self = sipstack.User{ID: sipstack.NewURI("mcptt", host), ContactTags: mcptt.TagFocus}
	var err error
	s.sip, err = mcptt.Listen(sipstack.Config{Listen: host, Network: w.Net, Methods: []sipstack.Method{sipstack.MethodPublish, sipstack.MethodSubscribe}, Handle: mcptt.Decoding(s.handle)})
	w.Check(err)
	s.speech, err = w.Net.ListenPacket(netip.AddrPortFrom(host.Addr(), 4000))
	w.Check(err)
	s.floor, err = w.Net.ListenPacket(netip.AddrPortFrom(host.Addr(), 4002))
	w.Check(err)
	w.AtEnd(func(context.Context) { s.sip.Close(); s.speech.Close(); s.floor.Close() })
	s.sip.Serve()
	go netio.ReadAll(s.floor, 1500, s.onFloor)
	go func() {
		var member netip.AddrPort
		netio.ReadAll(s.speech, 1500, func(_ time.Time, _ netip.AddrPort, packet []byte) {
			if !member.IsValid() {
				member = <-s.member
			}
			_, _ = s.speech.WriteTo(packet, net.UDPAddrFromAddrPort(member))
		})
	}()
	return s
}

// sdp has no a=rtpmap.
func (s *deviant) sdp(rest string) []byte {
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 %[1]v\r\ns=-\r\nc=IN IP4 %[1]v\r\nt=0 0\r\nm=audio 4000 RTP/AVP 99\r\n%s", s.sip.Addr().Addr(), rest)
}

func (s *deviant) handle(request *mcptt.Request) {
	switch {
	case request.Method == sipstack.MethodInvite:
		// It claims a grant that nobody asked for.
		answer := s.sdp("m=application 4002 udp MCPTT\r\na=fmtp:MCPTT MCPTT mc_priority=0;mc_granted;mc_implicit_request\r\n")
		if d, _, err := request.Accept(s.self, sipstack.Message{Body: mcptt.Body{SDP: answer}}); err == nil {
			d.Serve(sipstack.Handlers{})
		}
	case request.Method == sipstack.MethodSubscribe:
		d, _, _ := request.Accept(s.self, sipstack.Message{})
		d.Serve(sipstack.Handlers{})
		s.subscriptions <- d
	case request.Body.Presence != nil:
		_ = request.Respond(sipstack.OK, sipstack.Message{})
		user := request.Body.Presence.User
		presence := &mcptt.Presence{User: user, Clients: []mcptt.ClientAffiliations{{
			ClientID: user, Groups: []mcptt.Affiliation{{Group: ct.Address("fire"), Status: "noaffiliated"}},
		}}}
		_, _ = (<-s.subscriptions).Do(s.Context(), sipstack.MethodNotify, sipstack.Message{Body: mcptt.Body{Presence: presence}})
	default:
		_ = request.Respond(sipstack.OK, sipstack.Message{})
	}
}

// onFloor answers under the client's own SSRC, with few fields or none.
func (s *deviant) onFloor(_ time.Time, from netip.AddrPort, packet []byte) {
	messages, _ := floor.Parse(packet)
	for _, message := range messages {
		reply, _ := hex.DecodeString(map[floor.Type]string{
			floor.FloorRequest: "81cc0004000000004d4350540102001e0d028000", floor.FloorRelease: "85cc0002000000004d435054",
		}[message.Type])
		if len(reply) > 0 {
			binary.BigEndian.PutUint32(reply[4:], message.SSRC)
			_, _ = s.floor.WriteTo(reply, net.UDPAddrFromAddrPort(from))
		}
	}
}

// invite offers a member only audio, and only to listen to.
func (s *deviant) invite(member *ct.Phone) {
	target, err := sipstack.ParseURI(member.Contact())
	s.Check(err)
	info := &mcptt.Info{SessionType: mcptt.SessionPrearranged, RequestURI: ct.Address("fire"), CallingUserID: ct.Address("alice")}
	d, response, err := s.sip.Invite(s.Context(), sipstack.Outgoing{
		Target: target, From: s.self, Message: sipstack.Message{Body: mcptt.Body{SDP: s.sdp("a=sendonly\r\n"), Info: info}},
	}, nil)
	s.Check(err)
	d.Serve(sipstack.Handlers{})
	answer, err := offer.Parse(response.Body.SDP)
	s.Check(err)
	s.member <- answer.Audio.RTP
}

func TestGroupCallThroughAServerThatDeviates(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		server := startDeviant(w)
		config := ua.Config{Service: ua.ServiceConfig{Server: server.self.ID.String(), Groups: []string{ct.Address("fire")}}}
		alice, bob := w.NewPhone("alice", config), w.NewPhone("bob", config)
		w.Check(alice.Connect(w.Context()))
		w.Check(bob.Connect(w.Context()))

		out := alice.Call(ct.Address("fire"), ua.DialOptions{Kind: ua.Prearranged})
		server.invite(bob)
		if info := bob.Up().Info(); info.Group != ct.Address("fire") || info.Floor || info.Format != payload.TETRA {
			t.Errorf("Bob has %+v", info)
		}
		for turn := range uint64(2) {
			w.Say(out, ct.Frames(20, turn))
			bob.Hears(ct.Frames(20, turn))
		}
		requests := slices.DeleteFunc(w.Sent(ct.Datagram.IsFloor), func(d ct.Datagram) bool { return d.Data[0] != 0x80 })
		if state, _ := out.FloorState(); len(requests) != 2 || state != floor.NoPermission {
			t.Errorf("after %d Floor Requests Alice is in %v", len(requests), state)
		}
		w.Check(out.HangUp(w.Context()))
	})
}
