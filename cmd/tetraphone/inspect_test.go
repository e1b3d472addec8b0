package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
)

// inspectRig is a folder with keys.yaml and call.pcapng, whose one burst is
// encrypted and sent without the floor.
type inspectRig struct {
	*testing.T
	capture []byte
}

const inspectFrames = 20

func newInspectRig(t *testing.T) inspectRig {
	t.Helper()
	t.Chdir(t.TempDir())
	r := inspectRig{T: t}
	key, err := keyfile.NewTrafficKey("keys.yaml", 1)
	r.check(err)
	profile, err := e2ee.NewProfile(e2ee.Config{Keys: []e2ee.Key{key}})
	r.check(err)
	params := payload.BB.Params()
	params.Encryption = payload.ModeEncrypted
	call := capturetest.New().NewCall(1, params)
	call.Invite()
	call.Talk(call.Client, call.Burst(call.Client, capturetest.Frames(inspectFrames), profile))
	call.HangUp()
	r.capture = call.Bytes()
	r.check(os.WriteFile("call.pcapng", r.capture, 0o600))
	return r
}

func (r inspectRig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// want runs inspect, and checks its status and a part of each of its outputs.
func (r inspectRig) want(ctx context.Context, stdin io.Reader, args string, status int, out, complaint string) {
	r.Helper()
	var stdout, stderr strings.Builder
	got := run(ctx, append([]string{"tetraphone", "inspect"}, strings.Fields(args)...), stdin, &stdout, &stderr)
	if got != status || !strings.Contains(stdout.String(), out) || !strings.Contains(stderr.String(), complaint) || complaint == "" && stderr.Len() > 0 {
		r.Errorf("inspect %s: status %d\n%s%s", args, got, &stdout, &stderr)
	}
}

func TestInspectDecryptsAndWritesEachBurst(t *testing.T) {
	r := newInspectRig(t)
	wavPath := filepath.Join("heard", "call-001-burst-001.wav")
	r.want(t.Context(), nil, "call.pcapng --out heard", 0, "E2EE never in sync", "")
	if _, err := os.Stat(wavPath); err == nil {
		t.Error("a burst that is all muted has a file")
	}
	r.want(t.Context(), nil, "--keys keys.yaml call.pcapng --out heard --html page.html", 0, "written to "+wavPath, "")

	var decoder acelp.Decoder
	var want []int16
	for _, frame := range capturetest.Frames(inspectFrames) {
		var samples [acelp.FrameSamples]int16
		decoder.Decode(frame.Bits, &samples)
		want = append(want, samples[:]...)
	}
	file, err := os.ReadFile(wavPath)
	r.check(err)
	wav, err := audio.NewWAVReader(bytes.NewReader(file))
	r.check(err)
	if got, err := audio.ReadAll(wav); err != nil || !slices.Equal(got, want) {
		t.Errorf("the file has %d samples that are not the decoder's, error %v", len(got), err)
	}
	if page, err := os.ReadFile("page.html"); err != nil || !bytes.Contains(page, []byte("<audio controls")) {
		t.Errorf("the page has no player, error %v", err)
	}
}

func TestInspectStatuses(t *testing.T) {
	r := newInspectRig(t)
	r.check(os.WriteFile("cut.pcapng", r.capture[:len(r.capture)-10], 0o600))
	r.check(os.Link("call.pcapng", "call-001-burst-001.wav"))
	for _, test := range []struct {
		args           string
		status         int
		out, complaint string
	}{
		{"call.pcapng", 0, "BREACH speech-without-floor, TS 24.380", ""},
		{"call.pcapng --strict", exitFailed, "1 breach", ""},
		{"- --json", 0, `"event":"summary"`, ""},
		{"call.pcapng --rtp 5004=tetra --rtp amr-wb", 0, "1 call", ""},
		{"cut.pcapng", 0, "Burst 1", "warning: cut.pcapng: the capture is cut off after packet 34"},
		{"", exitBadUsage, "", "usage: tetraphone inspect"},
		{"missing.pcap", exitBadUsage, "", "missing.pcap"},
		{".", exitBadUsage, "", ".: "},
		{"keys.yaml --html call.pcapng", exitBadUsage, "", "not a pcap or pcapng capture"},
		{"call.pcapng --keys missing.yaml", exitBadUsage, "", "missing.yaml"},
		{"call.pcapng --rtp 70000=bb", exitBadUsage, "", "no UDP port"},
		{"call.pcapng --rtp opus", exitBadUsage, "", "choose among bb"},
		{"call.pcapng --html ./call.pcapng", exitBadUsage, "", "would overwrite"},
		{"call.pcapng --keys keys.yaml --html keys.yaml", exitBadUsage, "", "would overwrite"},
		{"call.pcapng --keys keys.yaml --out .", exitBadUsage, "", "would overwrite"},
		{"call.pcapng --out keys.yaml", exitBadUsage, "", "--out"},
		{"call.pcapng --html nowhere/page.html", exitBadUsage, "", "check the folder"},
	} {
		r.want(t.Context(), bytes.NewReader(r.capture), test.args, test.status, test.out, test.complaint)
	}
	redirected, err := os.Open("call.pcapng")
	r.check(err)
	defer redirected.Close()
	r.want(t.Context(), redirected, "- --html call.pcapng", exitBadUsage, "", "would overwrite")
	if after, err := os.ReadFile("call.pcapng"); err != nil || !bytes.Equal(after, r.capture) {
		t.Errorf("the capture has changed, error %v", err)
	}
}

func TestInspectInterruptedOnASilentPipeGivesWhatItHas(t *testing.T) {
	r := newInspectRig(t)
	ctx, interrupt := context.WithCancel(t.Context())
	stdin, feed := io.Pipe()
	defer feed.Close()
	go func() {
		// The last write is taken only once all before it has been inspected.
		for _, part := range [][]byte{r.capture, {6}, {0}} {
			_, _ = feed.Write(part)
		}
		interrupt()
	}()
	r.want(ctx, stdin, "-", 0, "1 call, 1 RTP stream, 1 burst", "")
}
