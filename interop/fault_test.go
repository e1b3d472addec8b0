//go:build interop && linux && portaudio

package interop

import (
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"
)

// site is a server's host and two phones' hosts on a wire, with a traffic key.
type site struct {
	*wire
	t            *testing.T
	server, keys string
}

func newSite(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	s := &site{wire: newWire(t, 3), t: t, keys: filepath.Join(t.TempDir(), "keys.yaml")}
	s.server = netip.AddrPortFrom(s.hosts[0].addr, 5060).String()
	room := pulsetest.Start(t).Env()
	s.hosts[1].env, s.hosts[2].env = room, room
	run(t, binary, "keys", "new", "--keys", s.keys)
	return s
}

// phone starts Alice's or Bob's, with a live microphone.
func (s *site) phone(name string, args ...string) product {
	h := s.hosts[1+slices.Index([]string{"alice", "bob"}, name)]
	return h.start("secret", append(args, "phone", "--id", "sip:"+name+"@example.org", "--listen", h.addr.String()+":5060",
		"--keys", s.keys, "--keep-alive", "1s")...)
}

func (s *site) startLab() product {
	lab := s.hosts[0].start("", "lab", "--listen", s.server, "--config", writeFile(s.t, filepath.Join(s.t.TempDir(), "lab.yaml"), `version: 1
users: [{id: alice, password: secret}, {id: bob, password: secret}]
groups: [{id: fire, members: [alice, bob]}]
`))
	lab.waitAddress()
	return lab
}

// groupCall waits until both are affiliated, and has Alice call.
func groupCall(alice, bob product) {
	alice.waitEvent("affiliated", fields{"groups": fire})
	bob.waitEvent("affiliated", fields{"groups": fire})
	alice.send("group " + fire)
	alice.waitEvent("established", nil)
	bob.waitEvent("established", nil)
}

func privateCall(alice, bob product, target string) {
	alice.send("dial " + target)
	bob.waitEvent("incoming", nil)
	bob.send("answer")
	alice.waitEvent("established", nil)
	bob.waitEvent("established", nil)
}

func (s *site) members() (alice, bob product) {
	return s.phone("alice", "--registrar", s.server, "--group", fire), s.phone("bob", "--registrar", s.server, "--group", fire)
}

func beginBurst(talker, listener product) {
	talker.send("press")
	talker.waitEvent("talk_started", nil)
	listener.waitEvent("burst_started", nil)
}

// takeTurns shows that the floor is free and speech gets through, both ways.
func takeTurns(first, second product) {
	for _, turn := range [][2]product{{first, second}, {second, first}} {
		beginBurst(turn[0], turn[1])
		turn[0].send("release")
		turn[0].waitEvent("talk_ended", fields{"error": ""})
		turn[1].waitEvent("burst_ended", nil)
	}
}

// waitStopped returns once the microphone is shut, although nobody has let go of the button.
func waitStopped(talker product) {
	talker.t.Helper()
	if ended := talker.waitEvent("talk_ended", nil); ended["error"] == "" {
		talker.t.Errorf("the talk ended with no reason: %v", ended)
	}
	talker.send("release")
}

func waitExplainedEnd(p product, cause string) {
	p.t.Helper()
	if ended := p.waitEvent("ended", nil); !strings.Contains(ended["error"], cause) {
		p.t.Errorf("the call ended with %q, want %q", ended["error"], cause)
	}
}

func TestFaultLossAndJitter(t *testing.T) {
	s := newSite(t)
	s.spoil()
	s.startLab()
	bob := s.phone("bob", "--registrar", s.server, "--group", fire)
	alice := s.phone("alice", "--registrar", s.server, "--group", fire, "--play", toneFile(t, callerHertz, 8000, 6*time.Second))
	groupCall(alice, bob)
	alice.waitEvent("talk_started", nil)
	bob.waitEvent("burst_started", nil)
	alice.waitEvent("talk_ended", fields{"frames": "200", "error": ""})
	burst := bob.waitEvent("burst_ended", fields{"encrypted": "true"})
	count := func(name string) int { n, _ := strconv.Atoi(burst[name]); return n }
	// Each of the two hops loses a tenth.
	if played := count("frames") - count("concealed") - count("muted"); played < 130 || count("packets_lost") < 30 {
		t.Errorf("%d of 200 frames were played: %v", played, burst)
	}
	takeTurns(bob, alice)
	alice.send("hangup")
	bob.waitEvent("ended", fields{"by_peer": "true", "error": "", "dropped.unauthentic": "0"})
}

func TestFaultPartitionInMidBurst(t *testing.T) {
	s := newSite(t)
	s.startLab()
	alice, bob := s.members()
	groupCall(alice, bob)
	beginBurst(alice, bob)
	s.partition(s.hosts[1], 5*time.Second)
	bob.waitEvent("burst_ended", nil)
	waitStopped(alice)
	takeTurns(bob, alice)
}

func TestFaultListenerIsKilledAndRestarted(t *testing.T) {
	s := newSite(t)
	alice, bob, target := s.phone("alice"), s.phone("bob"), "sip:bob@"+s.hosts[2].addr.String()
	alice.waitAddress()
	bob.waitAddress()
	privateCall(alice, bob, target)
	beginBurst(alice, bob)
	bob.kill()
	bob = s.phone("bob")
	waitStopped(alice)
	waitExplainedEnd(alice, "as after a restart")
	privateCall(alice, bob, target)
	takeTurns(alice, bob)
}

func TestFaultTalkerIsKilled(t *testing.T) {
	s := newSite(t)
	alice, bob := s.phone("alice"), s.phone("bob", "--media-timeout", "8s")
	alice.waitAddress()
	privateCall(alice, bob, "sip:bob@"+bob.waitAddress())
	beginBurst(alice, bob)
	alice.kill()
	bob.waitEvent("burst_ended", nil)
	bob.send("press")
	bob.waitEvent("floor_granted", nil)
	waitStopped(bob)
	waitExplainedEnd(bob, "may be down")
}

func TestFaultLabIsKilledAndRestarted(t *testing.T) {
	s := newSite(t)
	lab := s.startLab()
	alice, bob := s.members()
	groupCall(alice, bob)
	beginBurst(alice, bob)
	lab.kill()
	s.startLab()
	waitStopped(alice)
	bob.waitEvent("burst_ended", nil)
	waitExplainedEnd(alice, "as after a restart")
	waitExplainedEnd(bob, "as after a restart")
	groupCall(alice, bob)
	takeTurns(alice, bob)
}

func (s *site) startProxy() *process {
	folder := s.t.TempDir()
	cmd := exec.Command("nsenter", "--net", "--target", s.hosts[0].pid, kamailioProgram(), "-f", peerFile(s.t, "kamailio.cfg"), "-DD", "-E", "-Y", folder, "-w", folder,
		"-A", fmt.Sprint("ADDRESS=", s.hosts[0].addr), "-A", "PORT=5060", "-A", define("REACHES", "^192[.]0[.]2[.]"))
	return startCommand(s.t, withChildren(cmd))
}

func TestFaultProxyIsKilledAndRestarted(t *testing.T) {
	s := newSite(t)
	proxy := s.startProxy()
	network := []string{"--registrar", "sip:example.org", "--proxy", "sip:" + s.server}
	alice, bob := s.phone("alice", network...), s.phone("bob", network...)
	registered := func() {
		alice.waitEvent("registered", nil)
		bob.waitEvent("registered", nil)
	}
	registered()
	privateCall(alice, bob, "bob")
	proxy.kill()
	takeTurns(bob, alice)
	s.startProxy()
	registered()
	takeTurns(alice, bob)
	alice.send("hangup")
	bob.waitEvent("ended", fields{"by_peer": "true", "error": ""})
	privateCall(alice, bob, "bob")
}
