package sipstack

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// patience bounds each wait for something that must come.
const patience = 40 * time.Second

// text is a SIP message as the scripted peer reads it, with no help from sipgo.
type text struct {
	line   string
	fields []string
	body   string

	from netip.AddrPort
	at   time.Time
}

func readText(data string) text {
	head, body, _ := strings.Cut(data, "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	return text{line: lines[0], fields: lines[1:], body: body, at: time.Now()}
}

func (m text) String() string {
	return m.line + "\r\n" + strings.Join(m.fields, "\r\n") + "\r\n\r\n" + m.body
}

func (m text) all(name string) (values []string) {
	for _, field := range m.fields {
		if value, ok := strings.CutPrefix(field, name+": "); ok {
			values = append(values, value)
		}
	}
	return values
}

func (m text) get(name string) string { return first(m.all(name)) }

func (m text) sequence() int {
	n, _ := strconv.Atoi(strings.Fields(m.get("CSeq"))[0])
	return n
}

func (m text) tag(name string) string {
	_, tag, _ := strings.Cut(m.get(name), ";tag=")
	return tag
}

// with returns m with fields in place of those of their names. "Name:" only removes.
func (m text) with(fields ...string) text {
	m.fields = slices.Clone(m.fields)
	for _, field := range fields {
		name, _, _ := strings.Cut(field, ":")
		m.fields = slices.DeleteFunc(m.fields, func(old string) bool { return strings.HasPrefix(old, name+":") })
	}
	for _, field := range fields {
		if !strings.HasSuffix(field, ":") {
			m.fields = append(m.fields, field)
		}
	}
	return m
}

func (m text) withBody(mediaType, body string) text {
	m.body = body
	return m.with("Content-Type: "+mediaType, fmt.Sprint("Content-Length: ", len(body)))
}

func (m text) withSDP(sdp string) text { return m.withBody("application/sdp", sdp) }

// expect checks that m has each of the fields, letter for letter.
func (m text) expect(t *testing.T, fields ...string) text {
	t.Helper()
	for _, field := range fields {
		name, _, _ := strings.Cut(field, ":")
		if absent := strings.HasSuffix(field, ":"); absent && m.all(name) != nil || !absent && !slices.Contains(m.fields, field) {
			t.Errorf("want %q in:\n%v", field, m)
		}
	}
	return m
}

// peer is the other end, which sends only what a test tells it to.
type peer struct {
	t         *testing.T
	addr      netip.AddrPort
	transport string
	inbox     chan text
	write     func(data string)
	count     int // makes branches and Call-IDs
}

func newPeer(t *testing.T, addr net.Addr, transport string) *peer {
	t.Helper()
	return &peer{t: t, addr: netip.MustParseAddrPort(addr.String()), transport: transport, inbox: make(chan text, 1000)}
}

func datagramPeer(t *testing.T, conn net.PacketConn, us netip.AddrPort) *peer {
	t.Helper()
	t.Cleanup(func() { conn.Close() })
	p := newPeer(t, conn.LocalAddr(), "UDP")
	p.write = func(data string) { _, _ = conn.WriteTo([]byte(data), net.UDPAddrFromAddrPort(us)) }
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			m := readText(string(buffer[:n]))
			m.from = netip.MustParseAddrPort(from.String())
			p.inbox <- m
		}
	}()
	return p
}

// What a stream peer reads besides messages.
const blankLine, closedLine = "(blank line)", "(closed)"

func streamPeer(t *testing.T, conn net.Conn, transport string) *peer {
	t.Helper()
	t.Cleanup(func() { conn.Close() })
	p := newPeer(t, conn.LocalAddr(), transport)
	p.write = func(data string) { _, _ = io.WriteString(conn, data) }
	go func() {
		defer func() { p.inbox <- text{line: closedLine} }()
		reader := bufio.NewReader(conn)
		for head := ""; ; {
			line, err := reader.ReadString('\n')
			head += line
			if err != nil {
				return
			}
			if line != "\r\n" {
				continue
			}
			m := readText(head)
			size, _ := strconv.Atoi(m.get("Content-Length"))
			body := make([]byte, size)
			if _, err := io.ReadFull(reader, body); err != nil {
				return
			}
			m.body = string(body)
			if head == line {
				m.line = blankLine
			}
			p.inbox <- m
			head = ""
		}
	}()
	return p
}

func (p *peer) uri() URI { return NewURI("peer", p.addr) }

func (p *peer) send(m text) text {
	p.write(m.String())
	return m
}

// expect returns the next message, whose first line must start so. A status stands for a response.
func (p *peer) expect(start string) text {
	p.t.Helper()
	m := await(p.t, p.inbox)
	if !m.starts(start) {
		p.t.Fatalf("want %s, got:\n%v", start, m)
	}
	return m
}

func (m text) starts(start string) bool {
	return strings.HasPrefix(strings.TrimPrefix(m.line, "SIP/2.0 "), start)
}

// collect returns all that comes within a simulated time.
func (p *peer) collect(d time.Duration) (messages []text) {
	time.Sleep(d)
	settle()
	for len(p.inbox) > 0 {
		messages = append(messages, <-p.inbox)
	}
	return messages
}

func (p *peer) expectSilence(d time.Duration) {
	p.t.Helper()
	if messages := p.collect(d); len(messages) > 0 {
		p.t.Fatalf("want silence, got:\n%v", messages[0])
	}
}

// expectAfter is expect for a message that is due after a simulated time, and no sooner.
func (p *peer) expectAfter(d time.Duration, start string) text {
	p.t.Helper()
	due := time.Now().Add(d)
	p.expectSilence(d - time.Millisecond)
	m := p.expect(start)
	if !m.at.Equal(due) {
		p.t.Errorf("%s came %v late", start, m.at.Sub(due))
	}
	return m
}

func (p *peer) via() string {
	p.count++
	return fmt.Sprintf("Via: SIP/2.0/%s %v;branch=z9hG4bK%d;rport", p.transport, p.addr, p.count)
}

func (p *peer) contact() string { return "Contact: <" + p.uri().String() + ">" }

// request returns one outside any dialog.
func (p *peer) request(method string) text {
	return text{line: method + " sip:us@example.org SIP/2.0", fields: []string{
		p.via(), "Max-Forwards: 70", "From: <sip:peer@example.org>;tag=peer", "To: <sip:us@example.org>",
		fmt.Sprint("Call-ID: call-", p.addr.Port(), "-", p.count), "CSeq: 1 " + method, p.contact(), "Content-Length: 0",
	}}
}

func (p *peer) invite() text { return p.request("INVITE").withSDP(peerSDP) }

// sibling returns the CANCEL, or the ACK for a refusal, that belongs to an INVITE.
func (m text) sibling(method string) text {
	m.line, m.body = strings.Replace(m.line, "INVITE", method, 1), ""
	return m.with(fmt.Sprint("CSeq: ", m.sequence(), " ", method), "Content-Type:", "Content-Length: 0")
}

// response returns one to a request of ours.
func (p *peer) response(request text, status int) text {
	m := text{line: fmt.Sprint("SIP/2.0 ", status, " Phrase")}
	copied := regexp.MustCompile(`^(Via|From|Call-ID|CSeq):`)
	for _, field := range request.fields {
		if copied.MatchString(field) {
			m.fields = append(m.fields, field)
		}
	}
	to := request.get("To")
	if request.tag("To") == "" {
		to += ";tag=peer"
	}
	return m.with("To: "+to, p.contact(), "Content-Length: 0")
}

func (p *peer) reply(request text, status int, fields ...string) text {
	return p.send(p.response(request, status).with(fields...))
}

// side is the peer's half of a dialog.
type side struct {
	*peer
	from, to, callID string
	sequence         int
}

// asCaller returns the side of the peer whose request got a response.
func (p *peer) asCaller(response text) *side {
	return &side{p, response.get("From"), response.get("To"), response.get("Call-ID"), response.sequence()}
}

// asCallee returns the side of the peer who sent a response.
func (p *peer) asCallee(response text) *side {
	return &side{p, response.get("To"), response.get("From"), response.get("Call-ID"), 0}
}

// next returns the side's next request. An ACK is for the one before.
func (s *side) next(method string) text {
	if method != "ACK" {
		s.sequence++
	}
	return s.request(method).with("From: "+s.from, "To: "+s.to, "Call-ID: "+s.callID, fmt.Sprint("CSeq: ", s.sequence, " ", method))
}
