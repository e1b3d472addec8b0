package sipstack

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

func TestBudgetsAreTheDocumentedOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		equal(t, "requests, octets and connections", [...]int{b.pending.each, b.retained.each, b.streams.count.each}, [...]int{2000, 256 << 20, 4096})
	})
}

// An idle connection is closed too in the end, so these look at once.
func TestAMessageOneOctetTooLongClosesItsConnectionAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		for name, pad := range map[string]func(text, string) text{
			"head": func(m text, padding string) text { return m.with("Subject: " + padding) },
			"body": func(m text, padding string) text { return m.withBody("text/plain", padding) },
		} {
			for size, open := range map[int]bool{65_507: true, 65_508: false} {
				const most = 60_000
				request := b.peer.request("ACK")
				data := pad(request, strings.Repeat("x", most+size-len(pad(request, strings.Repeat("x", most)).String()))).String()
				if !open {
					data = data[:len(data)-1] // the end need not be waited for
				}
				if !open && name == "body" {
					data = data[:len(data)-most] // nor a body whose size is known
				}
				s, conn := b.acceptPipe()
				go func() { _, _ = conn.Write([]byte(data)) }()
				settle()
				equal(t, fmt.Sprint("open after ", size, " octets with a long ", name), s.isOpen(), open)
				conn.Close()
				<-s.closed
			}
		}
	})
}

func TestAConnectionBeyondTheLimitIsClosedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.streams.count.each = 2
		for port, taken := range []bool{true, true, false} {
			ours, theirs := net.Pipe()
			s := newStream(TCP, pipe{ours}, nil)
			s.Remote = netip.AddrPortFrom(s.Remote.Addr(), uint16(6000+port))
			refusal := b.serveStream(streamKey{Flow: s.Flow}, s, firstMessageWait)
			_, closed := theirs.Write([]byte(siptext.Pong))
			equal(t, fmt.Sprint("connection ", port+1, " is taken and open"), [...]bool{refusal == nil, closed == nil}, [...]bool{taken, taken})
		}
	})
}

func TestCallsThatWaitForTheirACKCountAsPending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{MaxPending: 1})
		b.peer.send(b.peer.invite())
		c := accept(await(t, b.requests))
		caller := b.peer.asCaller(b.peer.final("200"))
		settle()
		b.peer.send(b.peer.request("OPTIONS"))
		b.peer.expect("503").expect(t, "Retry-After: 1")

		caller.send(caller.next("ACK"))
		outcome(t, c.setUp, nil)
		b.peer.send(b.peer.request("OPTIONS"))
		b.peer.expect("200")
	})
}

func TestAStrangersACKDoesNotConfirmACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.peer.send(b.peer.invite())
		c := accept(await(t, b.requests))
		stranger := b.peer.asCaller(b.peer.final("200")).as(b.peerAt("192.0.2.66:5060"))
		stranger.send(stranger.next("ACK"))
		outcome(t, c.setUp, ErrNoAck)
	})
}
