//go:build interop

package inspect_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/testkit/calltest"
	ct "github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func filter(t *testing.T, input []byte, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	program := exec.CommandContext(t.Context(), args[0], args[1:]...)
	program.Stdin, program.Stderr = bytes.NewReader(input), &complaints
	output, err := program.Output()
	if err != nil {
		t.Fatalf("%s, which this test needs: %v\n%s", args[0], err, &complaints)
	}
	return output
}

var tsharkStream = regexp.MustCompile(`(\S+) +(\d+) +(\S+) +(\d+) +0x(\w{8}) .*? (\d+) +(-?\d+) \(`)

func wantTsharksStreams(t *testing.T, file []byte, count int) {
	t.Helper()
	var ours, theirs []string
	for _, m := range tsharkStream.FindAllStringSubmatch(string(filter(t, file, "tshark", "-n", "-q", "-z", "rtp,streams", "-r", "-")), -1) {
		theirs = append(theirs, fmt.Sprintf("%s:%s %s:%s %s, %s packets, %s lost", m[1], m[2], m[3], m[4], strings.ToLower(m[5]), m[6], m[7]))
	}
	for _, s := range all[inspect.Stream](run(t, file, inspect.Config{})) {
		ours = append(ours, fmt.Sprintf("%v %v %08x, %d packets, %d lost", s.From, s.To, s.Is.SSRC, s.Is.Packets, s.Is.Lost))
	}
	slices.Sort(ours)
	slices.Sort(theirs)
	if len(ours) != count || !slices.Equal(ours, theirs) {
		t.Errorf("we find\n%s\nand tshark\n%s", strings.Join(ours, "\n"), strings.Join(theirs, "\n"))
	}
}

func TestTsharkAgreesOnStreamsWithLoss(t *testing.T) {
	script := ct.New()
	for number, format := range []payload.Format{payload.BB, payload.TETRA, payload.PCMA} {
		script.Now = ct.Start
		script.NewCall(number, format.Params()).Converse(ct.Frames(100))
	}
	var n int
	script.Datagrams = slices.DeleteFunc(script.Datagrams, func(d ct.Datagram) bool {
		n++
		return d.To.Port()%4 == 0 && d.To.Port() != 5060 && n%13 == 0
	})
	// Wireshark's own writers make the files.
	for _, container := range []string{"pcapng", "pcap"} {
		wantTsharksStreams(t, filter(t, script.Bytes(), "editcap", "-F", container, "-", "-"), 6)
	}
}

func TestTsharkAgreesOnTheStreamsOfAGroupCall(t *testing.T) {
	var file []byte
	calltest.Run(t, func(w *calltest.World) {
		startLab(w, nil, func(*ua.Config) {}).groupCall(time.Second)
		file = captureOf(w)
	})
	wantTsharksStreams(t, file, 6)
}
