//go:build interop

package capturetest

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/media/payload"
)

// The inspector is tested on these calls, so another reader must agree that they are calls.
func TestTsharkFollowsAConversation(t *testing.T) {
	script := New()
	script.NewCall(1, payload.TETRA.Params()).Converse(Frames(10))
	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-Y", "sip || rtp || _ws.malformed", "-T", "fields",
		"-e", "sip.Method", "-e", "sip.Status-Code", "-e", "rtp.p_type", "-e", "_ws.malformed")
	tshark.Stdin = bytes.NewReader(script.Bytes())
	out, err := tshark.Output()
	if got, want := strings.Join(strings.Fields(string(out)), " "), "INVITE 200 ACK "+strings.Repeat("99 ", 10)+"BYE 200"; err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
