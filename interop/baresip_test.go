//go:build interop

package interop

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// baresipCall is what baresip is set up for, and what we must then agree on.
type baresipCall struct {
	format, codec string
	rate          int
	srtp          string
}

func startBaresip(t *testing.T, call baresipCall, hertz int, args ...string) (baresip *process, address string) {
	t.Helper()
	port, folder := newPort(), t.TempDir()
	values := map[string]string{"PORT": fmt.Sprint(port), "CODEC": fmt.Sprint(call.codec, "/", call.rate)}
	if call.srtp == "required" {
		values["ENCRYPTION"] = ";mediaenc=srtp-mand"
	}
	for _, name := range []string{"config", "accounts"} {
		writeFile(t, filepath.Join(folder, name), os.Expand(readFile(t, peerFile(t, "baresip/"+name)), func(name string) string { return values[name] }))
	}
	// baresip hangs up when its file ends, and we want to be the first.
	writeFile(t, filepath.Join(folder, "in.wav"), readFile(t, toneFile(t, hertz, call.rate, 20*time.Second)))
	cmd := exec.Command("baresip", append([]string{"-4", "-f", folder}, args...)...)
	cmd.Dir = folder
	baresip = startCommand(t, cmd)
	baresip.waitLine("baresip is ready")
	return baresip, "sip:baresip@" + loopback(port)
}

// heardByBaresip stops it, and returns its recording.
func heardByBaresip(t *testing.T, baresip *process) string {
	t.Helper()
	baresip.stop()
	paths, _ := filepath.Glob(baresip.path("dump-*-dec.wav"))
	if len(paths) != 1 {
		t.Fatalf("baresip has left the recordings %q, want one", paths)
	}
	return paths[0]
}

func TestBaresip(t *testing.T) {
	t.Parallel()
	const spoken, heard = 2 * time.Second, 1500 * time.Millisecond
	// Under SRTP baresip sends its first and last RTCP packet in the clear, so some are rightly unauthentic.
	cleanEnd := fields{"error": "", "packets_lost": "0", "dropped.malformed": "0", "dropped.foreign": "0"}
	for _, call := range []baresipCall{
		{"pcma", "PCMA", 8000, "off"},
		{"pcmu", "PCMU", 8000, "required"},
		{"amr-wb", "AMR-WB", 16000, "off"},
		{"amr-wb", "AMR-WB", 16000, "required"},
	} {
		agreed := func(suite string) fields {
			if call.srtp == "off" {
				suite = "none"
			}
			return fields{"format": call.format, "floor": "false", "security.srtp": suite}
		}
		name := fmt.Sprintf("%s, srtp %s", call.format, call.srtp)

		// We offer all our formats, and floor control, as a user who knows nothing of the callee would.
		t.Run("we call with "+name, func(t *testing.T) {
			t.Parallel()
			baresip, address := startBaresip(t, call, calleeHertz)
			caller := startProduct(t, "call", address, "--srtp", call.srtp, "--play", toneFile(t, callerHertz, call.rate, spoken), "--record", "heard.wav")
			caller.waitEvent("established", agreed("AEAD_AES_128_GCM"))
			caller.waitEvent("ended", cleanEnd)
			caller.waitExit(0)
			baresip.waitLine("session closed")
			checkTone(t, caller.path("heard.wav"), calleeHertz, heard)
			checkTone(t, heardByBaresip(t, baresip), callerHertz, heard)
		})
		t.Run("it calls with "+name, func(t *testing.T) {
			t.Parallel()
			callee := startProduct(t, "answer", "--listen", loopback(newPort()), "--calls", "1",
				"--play", toneFile(t, calleeHertz, call.rate, spoken), "--record", "heard.wav")
			baresip, _ := startBaresip(t, call, callerHertz, "-e", "/dial sip:bob@"+callee.waitAddress())
			callee.waitEvent("established", agreed("AES_CM_128_HMAC_SHA1_80"))
			callee.waitEvent("talk_ended", fields{"error": ""})
			checkTone(t, heardByBaresip(t, baresip), calleeHertz, heard)
			callee.waitEvent("ended", cleanEnd)
			callee.waitExit(0)
			checkTone(t, callee.path("heard.wav"), callerHertz, heard)
		})
	}
}
