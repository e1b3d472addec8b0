//go:build interop

package interop

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

// signedInvite returns an INVITE of Alice's for Bob, with a good MIKEY message.
func signedInvite(t *testing.T, keys string) string {
	t.Helper()
	conn, err := net.ListenPacket("udp", loopback(0))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	defer startProduct(t, "call", "sip:bob@"+conn.LocalAddr().String(), "--keys", keys, "--transport", "udp").kill()
	buffer := make([]byte, 1<<16)
	_ = conn.SetReadDeadline(time.Now().Add(patience)) // the read tells
	n, _, err := conn.ReadFrom(buffer)
	if err != nil {
		t.Fatal(err)
	}
	return string(buffer[:n])
}

// forge makes an INVITE new, and spoils its signature.
func forge(invite string, n int) string {
	signature := regexp.MustCompile(`mikey \S+`).FindStringIndex(invite)[1] - 130
	return strings.NewReplacer("z9hG4bK", fmt.Sprint("z9hG4bK", n), "Call-ID: ", fmt.Sprint("Call-ID: ", n)).
		Replace(invite[:signature] + fmt.Sprintf("%08d", n) + invite[signature+8:])
}

// portsOf returns the UDP ports of a process.
func portsOf(t *testing.T, p *process) (ports []int) {
	t.Helper()
	table := readFile(t, "/proc/net/udp")
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.cmd.Process.Pid)) // the pattern is sound
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor) // it may have been closed
		inode, isSocket := strings.CutPrefix(strings.TrimSuffix(target, "]"), "socket:[")
		if !isSocket {
			continue
		}
		if match := regexp.MustCompile(`(?m)^ *\d+: \w+:(\w+) .* ` + inode + ` `).FindStringSubmatch(table); match != nil {
			port, _ := strconv.ParseUint(match[1], 16, 16)
			ports = append(ports, int(port))
		}
	}
	return ports
}

// It is not parallel, since the flood fills the cores.
func TestACallLosesNoSpeechInAFlood(t *testing.T) {
	const (
		rounds, roundTime = 500, 10 * time.Millisecond
		invitesEach       = 30 // 3,000 a second
		junkEach          = 25 // for each port: 2,500 a second
	)
	folder := t.TempDir()
	file := func(name string) string { return filepath.Join(folder, name) }
	for _, name := range []string{"alice", "bob"} {
		run(t, binary, "keys", "new", "--master", file("kms.yaml"), "--id", "sip:"+name+"@example.org", "--valid-for", "1h", "--keys", file(name+".yaml"))
	}
	run(t, binary, "codec", "encode", toneFile(t, callerHertz, 8000, 6*time.Second), file("said.bits"))
	run(t, binary, "codec", "decode", file("said.bits"), file("want.wav"))
	invite := signedInvite(t, file("alice.yaml"))

	bob := startProduct(t, "answer", "--listen", loopback(newPort()), "--keys", file("bob.yaml"), "--record", file("heard.wav"))
	address := bob.waitAddress()
	alice := startProduct(t, "call", "sip:bob@"+address, "--keys", file("alice.yaml"), "--play", file("said.bits"))
	bob.waitEvent("burst_started", nil)

	flooder, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	sip, _ := net.ResolveUDPAddr("udp", address) // which Bob has bound
	ports := portsOf(t, bob.process)
	if err != nil || len(ports) != 4 {
		t.Fatalf("Bob has the ports %v: %v", ports, err)
	}
	defer flooder.Close()
	random, junk, pace := rand.NewChaCha8([32]byte{}), make([]byte, 400), time.Tick(roundTime)
	for round := range rounds {
		for i := range invitesEach {
			_, _ = flooder.WriteToUDP([]byte(forge(invite, round*invitesEach+i)), sip) // what is not sent is not counted below
		}
		for i := range junkEach * len(ports) {
			_, _ = random.Read(junk)
			_, _ = flooder.WriteToUDP(junk[:1+int(junk[0])], &net.UDPAddr{IP: sip.IP, Port: ports[i%len(ports)]})
		}
		<-pace
	}

	bob.waitEvent("burst_ended", fields{"frames": "200", "concealed": "0", "muted": "0", "packets_lost": "0"})
	alice.waitExit(0)
	ended := bob.waitEvent("ended", fields{"call": "1", "error": ""})
	bob.stop()
	if readFile(t, file("heard.wav")) != readFile(t, file("want.wav")) {
		t.Error("Bob did not hear what Alice said")
	}
	stopped, refused := bob.waitEvent("stopped", nil), strings.Count(bob.output(), "fails authentication")
	foreign, _ := strconv.Atoi(ended["dropped.foreign"])
	if refused < rounds || foreign < rounds || stopped["sip_malformed"] == "0" || strings.Count(bob.output(), `"incoming"`) != 1 {
		t.Errorf("the flood was not met as it should be: %d refused, %d foreign, and %v", refused, foreign, stopped)
	}
	t.Logf("%d INVITEs failed their signature and %s were shed; %d media packets were foreign", refused, stopped["sip_shed"], foreign)
}
