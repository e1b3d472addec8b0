package lab_test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// outsider is a client that shares no code with ours. It uses one port for everything.
type outsider struct {
	*network
	conn net.PacketConn
}

func (o outsider) send(to netip.AddrPort, text string) {
	_, err := o.conn.WriteTo([]byte(text), net.UDPAddrFromAddrPort(to))
	o.Check(err)
}

func (o outsider) await(prefix string) string {
	o.T.Helper()
	o.Check(o.conn.SetReadDeadline(time.Now().Add(time.Second)))
	for buffer := make([]byte, 4096); ; {
		n, _, err := o.conn.ReadFrom(buffer)
		o.Check(err)
		if bytes.HasPrefix(buffer[:n], []byte(prefix)) {
			return string(buffer[:n])
		}
	}
}

func (o outsider) request(method, callID, toTag, xml string) {
	body := ""
	if xml != "" {
		body = "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\no=- 1 1 IN IP4 127.0.9.9\r\ns=-\r\nc=IN IP4 127.0.9.9\r\nt=0 0\r\n" +
			"m=audio 7000 RTP/AVP 104\r\na=rtpmap:104 TETRA/8000\r\nm=application 7000 udp MCPTT\r\n\r\n" +
			"--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" + xml + "\r\n--b--\r\n"
	}
	o.send(o.Addr(), fmt.Sprintf("%[1]s sip:server@lab.example SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.9.9:7000;branch=z9hG4bK%[1]s%[2]s\r\n"+
		"From: <sip:x@elsewhere.example>;tag=1\r\nTo: <sip:server@lab.example>%[3]s\r\nCall-ID: %[2]s\r\nCSeq: 1 %[1]s\r\n"+
		"Contact: <sip:x@127.0.9.9:7000>\r\nContent-Type: multipart/mixed;boundary=b\r\nContent-Length: %[4]d\r\n\r\n%[5]s", method, callID, toTag, len(body), body))
}

func TestAClientCannotAimAGroupsSpeechAtAThirdParty(t *testing.T) {
	for trusted, want := range map[bool]int{false: 0, true: 150} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, func(n *network) { n.config.TrustAddresses = trusted })
			bob, carol := n.phone("bob", in(fire)), n.phone("carol", in(fire))
			w.SetRule(func(from, _ netip.AddrPort, data []byte) []simnet.Delivery {
				if from == bob.Addr() {
					data = bytes.ReplaceAll(data, []byte("IP4 "+from.Addr().String()), []byte("IP4 127.0.9.9"))
				}
				return simnet.Pass(data)
			})
			w.Say(n.callWith(fire, n.phone("alice", in(fire)), bob, carol)[0].call, ct.Frames(100, 1))
			carol.Hears(ct.Frames(100, 1))
			sent := w.Sent(func(d ct.Datagram) bool { return d.IsRTP() && d.To.Addr() == netip.MustParseAddr("127.0.9.9") })
			if told := n.logged("withheld"); len(sent) != want || (len(told) == 1) == trusted {
				t.Errorf("trusted %v: %d packets went there, and the log has %q", trusted, len(sent), told)
			}
		})
	}
}

func TestPlainOutsideClient(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, func(n *network) { n.config.Open = true })
		listener := n.newPhone("bob", unprotected, only(payload.TETRA))
		listener.Call(canteen, ua.DialOptions{Kind: ua.Chat})
		w.Pass(0) // until the lab has its ACK, the outsider would be alone and be denied the floor
		conn, err := w.Net.ListenPacket(netip.MustParseAddrPort("127.0.9.9:7000"))
		w.Check(err)
		defer conn.Close()
		o := outsider{n, conn}

		o.request("INVITE", "bad", "", "<mcpttinfo>"+strings.Repeat("<a>", 99))
		if response := o.await("SIP/2.0 400"); !strings.Contains(response, "nest") {
			t.Errorf("the refusal gives no cause:\n%s", response)
		}
		o.request("INVITE", "good", "", "<mcpttinfo><mcptt-Params><session-type>chat</session-type><mcptt-request-uri>"+canteen+"</mcptt-request-uri></mcptt-Params></mcpttinfo>")
		answer := o.await("SIP/2.0 200")
		find := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(answer)[1] }
		port := func(kind string) netip.AddrPort {
			number, _ := strconv.Atoi(find("m=" + kind + ` (\d+)`))
			return netip.AddrPortFrom(n.Addr().Addr(), uint16(number))
		}
		o.request("ACK", "good", find(`To: .*(;tag=\w+)`), "")
		o.await("\x85\xcc") // Floor Idle
		o.send(port("application"), "\x80\xcc\x00\x02ssrcMCPT")
		o.await("\x81\xcc") // Floor Granted
		o.send(port("audio"), "\x80\xe8\x00\x01timessrc\x80"+strings.Repeat("\x00", 39))
		o.send(port("application"), "\x84\xcc\x00\x02ssrcMCPT")
		if heard := listener.Next(); heard.Frames != 2 || heard.Talker != "sip:x@elsewhere.example" || !strings.Contains(answer, ";isfocus") {
			t.Errorf("heard %+v after:\n%s", heard.Burst, answer)
		}
	})
}
