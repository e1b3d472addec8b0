package mcptt

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

var unclosed = sipstack.Message{Body: sipstack.Parts{{Type: sipstack.TypeSDP, Content: []byte(offer)}, {Type: TypeInfo, Content: []byte("<unclosed")}}}

func listen(t *testing.T, network *simnet.Network, address string, handle func(*Request)) Endpoint {
	t.Helper()
	e, err := Listen(sipstack.Config{Listen: netip.MustParseAddrPort(address), Network: network, Handle: Decoding(handle)})
	if err != nil {
		t.Fatal(err)
	}
	e.Serve()
	t.Cleanup(e.Close)
	return e
}

// pair returns two endpoints, and a request from the first to the second.
func pair(t *testing.T, handle func(*Request)) (caller, callee Endpoint, out sipstack.Outgoing) {
	t.Helper()
	network := simnet.New(1)
	caller, callee = listen(t, network, "192.0.2.1:5060", handle), listen(t, network, "192.0.2.2:5060", handle)
	return caller, callee, sipstack.Outgoing{Target: sipstack.NewURI("bob", callee.Addr()), From: sipstack.User{ID: sipstack.NewURI("alice", caller.Addr())}}
}

func TestUnreadableRequestIsRefusedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caller, callee, out := pair(t, func(*Request) { t.Error("the request was handed over") })
		out.Message = unclosed
		_, _, err := caller.Invite(t.Context(), out, nil)
		if sipstack.StatusOf(err) != sipstack.BadRequest || !strings.Contains(err.Error(), TypeInfo) || callee.Stats().Malformed != 1 {
			t.Errorf("got %v, with %+v", err, callee.Stats())
		}
	})
}

func TestUnreadableAnswerIsHungUpAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := make(chan error, 1)
		caller, _, out := pair(t, func(r *Request) {
			if d, _, err := r.Accept(sipstack.User{ID: r.To}, unclosed); err == nil {
				d.Serve(sipstack.Handlers{Ended: func(err error) { ended <- err }})
			}
		})
		out.Body = Body{SDP: []byte(offer)}
		_, _, err := caller.Invite(t.Context(), out, nil)
		if !strings.Contains(fmt.Sprint(err), "the answer cannot be read: "+TypeInfo) || caller.Stats().Malformed != 1 {
			t.Fatalf("got %v, with %+v", err, caller.Stats())
		}
		if err := <-ended; err != nil {
			t.Errorf("the callee got no BYE: %v", err)
		}
	})
}

func TestUnreadableAckIsCountedAndGivesNoAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, acks := simnet.New(1), make(chan Body, 1)
		callee := listen(t, network, "192.0.2.2:5060", func(r *Request) {
			_, ack, _ := r.Accept(sipstack.User{ID: r.To}, sipstack.Message{Body: Body{SDP: []byte(offer)}})
			acks <- ack
		})
		caller, err := network.ListenPacket(netip.MustParseAddrPort("192.0.2.1:5060"))
		if err != nil {
			t.Fatal(err)
		}
		defer caller.Close()
		send := func(method, to, body string) {
			_, _ = caller.WriteTo(fmt.Appendf(nil, "%s sip:bob@b SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK%[1]s\r\n"+
				"From: <sip:alice@a>;tag=1\r\nTo: %s\r\nCall-ID: 1\r\nCSeq: 1 %[1]s\r\nContact: <sip:192.0.2.1>\r\n"+
				"Content-Type: %[3]s\r\nContent-Length: %d\r\n\r\n%s", method, to, mixed, len(body), body), net.UDPAddrFromAddrPort(callee.Addr()))
		}
		send("INVITE", "<sip:bob@b>", "")
		data := make([]byte, 1500)
		n, _, _ := caller.ReadFrom(data)
		response, _ := siptext.Parse(data[:n])
		send("ACK", response.Get("to"), join("b1", sipstack.TypeSDP, offer, TypeInfo, "<unclosed"))
		if ack := <-acks; ack.SDP != nil || callee.Stats().Malformed != 1 {
			t.Errorf("got %+v, with %+v", ack, callee.Stats())
		}
	})
}

func TestRefusalGivesItsCauseInWords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caller, _, out := pair(t, func(r *Request) {
			r.RejectWith(sipstack.TemporarilyUnavailable, CauseDeclined.Because(r.Body.Info.SessionType.String()))
		})
		out.Body = Body{SDP: []byte(offer), Info: &Info{SessionType: SessionPrivate}}
		_, _, err := caller.Invite(t.Context(), out, nil)
		refusal, refused := errors.AsType[sipstack.Refusal](err)
		if !refused || CauseOf(refusal) != CauseDeclined || !strings.HasSuffix(err.Error(), ": user declined the call invitation: private (MCPTT warning 110)") {
			t.Errorf("got %v", err)
		}
	})
}

func TestOptionsNamesTheBodiesThatWeTake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caller, _, out := pair(t, nil)
		response, err := caller.Do(t.Context(), sipstack.MethodOptions, out)
		if err != nil || response.Headers.Get("Accept") != "application/sdp, multipart/mixed, "+TypeInfo {
			t.Errorf("got %+v, %v", response, err)
		}
	})
}

func TestUnreadableOptionsIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caller, callee, out := pair(t, nil)
		out.Message = unclosed
		if _, err := caller.Do(t.Context(), sipstack.MethodOptions, out); sipstack.StatusOf(err) != sipstack.BadRequest || callee.Stats().Malformed != 1 {
			t.Errorf("got %v, with %+v", err, callee.Stats())
		}
	})
}

func TestUnreadableEarlyAnswerIsNotKept(t *testing.T) {
	for info, want := range map[string]string{"<unclosed": "", `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"/>`: offer} {
		synctest.Test(t, func(t *testing.T) {
			network := simnet.New(1)
			caller := listen(t, network, "192.0.2.1:5060", nil)
			callee, err := network.ListenPacket(netip.MustParseAddrPort("192.0.2.2:5060"))
			if err != nil {
				t.Fatal(err)
			}
			defer callee.Close()
			go answerEarly(callee, "--b\r\nContent-Type: application/sdp\r\n\r\n"+offer+"\r\n--b\r\nContent-Type: "+TypeInfo+"\r\n\r\n"+info+"\r\n--b--\r\n")
			_, response, err := caller.Invite(t.Context(), sipstack.Outgoing{
				Target: sipstack.NewURI("bob", netip.MustParseAddrPort("192.0.2.2:5060")), From: sipstack.User{ID: sipstack.NewURI("alice", caller.Addr())},
				Message: sipstack.Message{Body: Body{SDP: []byte(offer)}},
			}, nil)
			if err != nil || string(response.Body.SDP) != want {
				t.Errorf("beside %q the answer is %+v: %v", info, response, err)
			}
		})
	}
}

// answerEarly gives an INVITE a 183 that has the body, and a 200 that has none.
func answerEarly(conn net.PacketConn, multipart string) {
	buffer := make([]byte, 4096)
	n, from, _ := conn.ReadFrom(buffer)
	invite, _ := siptext.Parse(buffer[:n])
	head := fmt.Sprintf("Via: %s\r\nFrom: %s\r\nTo: %s;tag=b\r\nCall-ID: %s\r\nCSeq: %s\r\nContact: <sip:bob@192.0.2.2>\r\n",
		invite.Get("via"), invite.Get("from"), invite.Get("to"), invite.Get("call-id"), invite.Get("cseq"))
	_, _ = conn.WriteTo(fmt.Appendf(nil, "SIP/2.0 183 Progress\r\n%sContent-Type: multipart/mixed;boundary=b\r\nContent-Length: %d\r\n\r\n%s", head, len(multipart), multipart), from)
	synctest.Wait()
	_, _ = conn.WriteTo([]byte("SIP/2.0 200 OK\r\n"+head+"Content-Length: 0\r\n\r\n"), from)
}
