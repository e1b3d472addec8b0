//go:build interop

package main

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"
)

func TestRealPhone(t *testing.T) {
	rig := newPhoneRig(t)
	t.Run("microphone to speaker", rig.testMicrophoneToSpeaker)
	t.Run("screen with a lab", rig.testScreenWithLab)
	t.Run("screen without devices or colour", rig.testBareScreen)
	t.Run("JSON without devices", rig.testBareJSON)
}

// hum speaks a pitch into a microphone for as long as a test may last.
func hum(t *testing.T, room *pulsetest.Server, hertz float64) {
	t.Helper()
	const rate = 8000
	samples := make([]int16, 60*rate)
	for i := range samples {
		samples[i] = int16(6000 * math.Sin(2*math.Pi*hertz*float64(i)/rate))
	}
	room.Speak(t, rate, samples)
}

// holdsHum wants half a second of a pitch, in pieces since a busy machine may leave gaps.
func holdsHum(hertz float64) func([]int16) bool {
	const piece = pulsetest.Rate / 20
	var seen, found int
	return func(samples []int16) bool {
		for ; seen+piece <= len(samples); seen += piece {
			var re, im float64
			for i, sample := range samples[seen:][:piece] {
				sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / pulsetest.Rate)
				re, im = re+float64(sample)*cos, im+float64(sample)*sin
			}
			if 2*math.Hypot(re, im)/piece > 3000 {
				found++
			}
		}
		return found >= 10
	}
}

func (r phoneRig) testMicrophoneToSpeaker(t *testing.T) {
	keys, rooms := r.keys(t), []*pulsetest.Server{pulsetest.Start(t), pulsetest.Start(t)}
	pitches := []float64{600, 250}
	for i, room := range rooms {
		hum(t, room, pitches[i])
	}
	phones := []*jsonPhone{
		r.start(t, rooms[0].Env(), "phone", keys),
		r.start(t, rooms[1].Env(), "phone", keys, "--listen=127.0.0.1:5070", "--answer-mode=auto"),
	}
	phones[0].tell(`{"command":"dial","target":"sip:bob@127.0.0.1:5070"}`)
	for _, p := range phones {
		p.await(`"established"`, `"e2ee":true`)
	}
	for talker, listener := range []int{1, 0} {
		heard := rooms[listener].RecordSpeaker(t)
		if talker == 0 {
			before := heard.Until(t, func(samples []int16) bool { return len(samples) >= pulsetest.Rate/2 })
			if level := audio.DBFS(before); level > audio.SilenceDBFS {
				t.Errorf("before the press the far speaker is at %.0f dBFS", level)
			}
		}
		phones[talker].tell("press")
		heard.Until(t, holdsHum(pitches[talker]))
		phones[talker].tell("release")
		phones[listener].await(`"burst_ended"`, `"encrypted":true`)
	}
	phones[0].finish()
	phones[1].await(`"ended"`, `"by_peer":true`)
	phones[1].finish()
}

var colour = regexp.MustCompile(`\x1b\[([0-9]+;)*[349][0-8][;m]`)

func (r phoneRig) testScreenWithLab(t *testing.T) {
	config, err := filepath.Abs("../../configs/phone.yaml")
	if err != nil {
		t.Fatal(err)
	}
	labFolder := t.TempDir()
	master, labConfig := "--master="+filepath.Join(labFolder, "kms.yaml"), filepath.Join(labFolder, "lab.yaml")
	example, err := os.ReadFile("../../configs/lab.yaml")
	if err == nil {
		err = os.WriteFile(labConfig, append(example, "kms: {master: kms.yaml}\n"...), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	user := func(name string) []string {
		id := "--id=sip:" + name + "@example.org"
		return []string{"phone", "--config", config, id, r.keys(t, master, id)}
	}
	aliceFlags, bobFlags := user("alice"), user("bob")
	r.start(t, nil, "lab", "--config", labConfig)
	alicesRoom, bobsRoom := pulsetest.Start(t), pulsetest.Start(t)
	bob := r.start(t, append(bobsRoom.Env(), "TETRAPHONE_PASSWORD=bob-secret"), bobFlags...)
	bob.await(`"affiliated"`)
	alice := r.open(t, alicesRoom.Env(), aliceFlags...)
	alice.await("registered (UDP), MCPTT authorised", "fire (group)")

	alice.press("Down", "Down", "Down", "Enter")
	alice.await("FLOOR IDLE in fire", "E2EE on", "SRTP on the group's key", "TLS OFF", "unicast bearer", "SPACE toggles talk", "fire: connected")
	if !colour.MatchString(alice.tmux("capture-pane", "-p", "-e")) {
		t.Error("the screen has no colour")
	}
	hum(t, alicesRoom, 600)
	heard := bobsRoom.RecordSpeaker(t)
	alice.holdSpace()
	heard.Until(t, holdsHum(600))
	bob.await(`"burst_ended"`)
	alice.await("FLOOR IDLE")

	bob.tell("press")
	alice.await("Bob TALKS in fire")
	// From here on the terminal reports key release, as the kitty protocol has it.
	alice.press("-l", "\x1b[?27u\x1b[32;1:1;32u")
	alice.await("QUEUED at 1 while Bob talks", "let go of SPACE")
	bob.tell("release")
	alice.await("TALKING to fire, 0:")
	alice.press("-l", "\x1b[32;1:3u")
	alice.await("FLOOR IDLE", "hold SPACE to talk")

	bob.tell("emergency")
	bob.tell("alert")
	bob.tell("dial sip:alice@example.org")
	alice.await("EMERGENCY fire", "EMERGENCY ALERT from Bob in fire", "VERIFIED CALL from Bob")
	alice.press("a")
	alice.await("> 2 Bob", "Peer verified sip:bob@example.org signed the key")
	alice.quit("q", "q")
	if bursts := strings.Count(bob.finish(), `"floor_taken"`); bursts != 2 {
		t.Errorf("Alice took the floor %d times, want once with the held key and once from the queue", bursts)
	}
}

// holdSpace sends what a terminal without key release does for a key that is held.
func (p *tmuxPhone) holdSpace() {
	p.t.Helper()
	// One run of tmux keeps the pace better than many would on a busy machine.
	repeat := func(after string) []string { return []string{";", "run-shell", "-d", after, ";", "send-keys", "Space"} }
	p.press(slices.Concat([]string{"Space"}, repeat("0.5"), slices.Repeat(repeat("0.03"), 40))...)
}

func (r phoneRig) testBareScreen(t *testing.T) {
	screen := r.open(t, append(r.noDevices(t), "NO_COLOR=1"), "--echo")
	screen.await("FLOOR IDLE with echo", "mic MISSING", "speaker MISSING", "E2EE on")
	screen.press("Space")
	screen.await("NOT SENDING there is no microphone")
	if styled := screen.tmux("capture-pane", "-p", "-e"); colour.MatchString(styled) {
		t.Errorf("there is colour in spite of NO_COLOR: %q", styled)
	}
	for _, size := range [][3]string{{"132", "40", strings.Repeat("─", 130)}, {"30", "4", "> 1 echo"}, {"80", "24", "╰" + strings.Repeat("─", 78) + "╯"}} {
		screen.tmux("resize-window", "-x", size[0], "-y", size[1])
		screen.await(size[2])
	}
	screen.press("?")
	screen.await("select the next call", "reports no key release")
	screen.press("x", "h")
	screen.await("History", "out echo 0:")
	screen.quit("q")
}

func (r phoneRig) testBareJSON(t *testing.T) {
	p := r.start(t, r.noDevices(t), "phone", "--echo")
	p.await(`"device"`, `"role":"microphone"`, `"error"`)
	p.await(`"established"`)
	for _, line := range []string{"", "{", "press", "status", "quit", "history"} {
		p.tell(line)
	}
	p.await(`"command_failed"`, "not a command")
	p.await(`"command_failed"`, "without a microphone")
	p.await(`"status"`, `"state":"up"`)
	if said := p.finish(); !strings.Contains(said, `"ended"`) || strings.Contains(said, `"history"`) {
		t.Errorf("quit did not end it all:\n%s", said)
	}
}
