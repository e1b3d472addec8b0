package tcpstreams

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

const (
	invite = "INVITE sip:b SIP/2.0\r\nContent-Length: 26\r\n\r\nSIP/2.0 200 In a body\r\n\r\nx"
	ack    = "ACK sip:b SIP/2.0\r\nl: 0\r\n\r\n"
	bye    = "BYE sip:b SIP/2.0\r\n\r\n"
)

var client, server = netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddrPort("192.0.2.2:5060")

type connection struct {
	*Streams
	messages []string
}

func connect() *connection {
	c := &connection{}
	c.Streams = New(map[capture.Skip]int64{}, func(p *capture.Packet) { c.messages = append(c.messages, string(p.Data)) })
	return c
}

// first is a sequence number that soon wraps.
const first uint32 = 1<<32 - 30

func segment(offset int, data string) *capture.Packet {
	return &capture.Packet{From: client, To: server, IsTCP: true, TCP: capture.TCP{Sequence: first + uint32(offset)}, Data: []byte(data)}
}

func (c *connection) want(t rapid.TB, messages ...string) {
	t.Helper()
	if !slices.Equal(c.messages, messages) {
		t.Fatalf("got %q, want %q", c.messages, messages)
	}
}

func TestAnyCutsRepeatsAndOrderGiveTheSameMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := invite + "\r\n\r\n" + ack + bye
		var segments []*capture.Packet
		for offset := 0; offset < len(text); {
			end := min(len(text), offset+rapid.IntRange(10, 70).Draw(t, "size"))
			from := max(0, offset-rapid.IntRange(0, 5).Draw(t, "overlap"))
			segments, offset = append(segments, segment(from, text[from:end])), end
		}
		c, syn := connect(), segment(-1, "")
		syn.TCP.SYN = true
		c.Add(syn)
		for _, p := range rapid.Permutation(append(segments, segments[0])).Draw(t, "order") {
			c.Add(p)
		}
		c.want(t, invite, ack, bye)
	})
}

func TestGapCostsOnlyItsMessage(t *testing.T) {
	after := len(ack) + len(invite)
	for name, giveUp := range map[string]func(*connection){
		"the peer has it": func(c *connection) {
			c.Add(&capture.Packet{From: server, To: client, TCP: capture.TCP{ACK: true, Acknowledged: first + uint32(after)}})
		},
		"time passes": func(c *connection) {
			late := segment(after+len(bye), "\r\n\r\n")
			late.At = late.At.Add(time.Minute)
			c.Add(late)
		},
		"the capture ends": func(c *connection) { c.Flush() },
	} {
		c := connect()
		c.Add(segment(0, ack+invite[:30]))
		c.Add(segment(after, bye))
		c.want(t, ack)
		giveUp(c)
		c.want(t, ack, bye)
		if c.skipped[Incomplete] != 1 {
			t.Errorf("%s: skipped %v", name, c.skipped)
		}
	}
}

func TestOtherTrafficIsCountedAndNotHeld(t *testing.T) {
	c := connect()
	c.Add(segment(0, "\x16\x03\x01 a TLS record"))
	c.Add(segment(500, "\x17\x03\x03 after a gap"))
	c.Add(segment(500, "\x17\x03\x03"))
	c.Add(segment(515, "GET / HTTP/1.1\r\n\r\n"))
	c.Add(segment(533, ""))
	c.Add(segment(533, "INVITE sip:b SIP/2.0\r\nl: 999999999\r\n\r\n"))
	c.Add(segment(farthest*2, bye))
	c.want(t, bye)
	if want := (map[capture.Skip]int64{NotSIP: 3, Resent: 1, NoData: 1, Incomplete: 1}); !maps.Equal(c.skipped, want) {
		t.Errorf("skipped %v", c.skipped)
	}
}

func FuzzStreams(f *testing.F) {
	f.Add(invite+ack, 20, int8(0))
	f.Add("SIP/2.0 200 OK\nf: \"\\\"\" <sip:a>\n ;tag=1\n\n", 3, int8(-2))
	f.Fuzz(func(t *testing.T, text string, cut int, shift int8) {
		cut = min(max(cut, 0), len(text))
		c := connect()
		c.Add(segment(0, text[:cut]))
		c.Add(segment(cut+int(shift), text[cut:]))
		c.Flush()
		for _, message := range c.messages {
			if !siptext.Begins([]byte(message)) {
				t.Errorf("%q is no message", message)
			}
		}
		if m, ok := siptext.Parse([]byte(text)); ok {
			m.CSeq()
			m.Parameter("from", "tag")
			if address := m.Address("from"); strings.Contains(address, ">") {
				t.Errorf("the address is %q", address)
			}
		}
	})
}
