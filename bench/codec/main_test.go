package main

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

const standInVariable = "BENCH_CODEC_STAND_IN"

// The test binary stands in for every program. It writes the same to any output,
// except to the file that the variable names.
func TestMain(m *testing.M) {
	odd, standIn := os.LookupEnv(standInVariable)
	if !standIn {
		os.Exit(m.Run())
	}
	output, content := os.Args[len(os.Args)-1], "same"
	if filepath.Base(output) == odd {
		content = "sane"
	}
	if os.WriteFile(output, []byte(content), 0o600) != nil {
		os.Exit(1)
	}
}

func standIns(t *testing.T, oddFile string) options {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv(standInVariable, oddFile)
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	return options{
		binary: self, sox: self, etsiEncoder: self, etsiDecoder: self,
		speech: "../../codec/acelp/testdata/speech_en_male.raw", length: time.Second, runs: 1,
	}
}

func TestComparesWithTheReference(t *testing.T) {
	var out strings.Builder
	o := standIns(t, "none")
	if err := o.run(t.Context(), &out); err != nil || !strings.Contains(out.String(), "ETSI reference: the same frames") {
		t.Errorf("got error %v and\n%s", err, &out)
	}
	for file, want := range map[string]string{"etsi.cod": "encoding with ETSI", "etsi.raw": "decoding with ETSI"} {
		o := standIns(t, file)
		err := o.run(t.Context(), &out)
		if !errors.Is(err, errOutputDiffers) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "byte 2") {
			t.Errorf("with a difference in %s: %v", file, err)
		}
	}
}

func TestErrorsNameTheRemedy(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	for want, spoil := range map[string]func(*options){
		"with -binary":     func(o *options) { o.binary = missing },
		"install sox":      func(o *options) { o.sox = missing },
		"give -speech":     func(o *options) { o.speech = missing },
		"give both":        func(o *options) { o.etsiDecoder = "" },
		"-runs at least 1": func(o *options) { o.runs = 0 },
	} {
		o := standIns(t, "none")
		spoil(&o)
		if err := o.run(t.Context(), new(bytes.Buffer)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestReport(t *testing.T) {
	const ms = time.Millisecond
	timed := func(name string, encode, decode time.Duration) *codec {
		return &codec{name, command{least: encode}, command{least: decode}}
	}
	l := lineUp{paths: []*codec{timed("ours", 10*ms, 2*ms)}, yardstick: timed("sox", 80*ms, 25*ms)}
	var out strings.Builder
	if err := l.report(&out, 1000); err != nil {
		t.Fatal(err)
	}
	const want = `
		Encode µs/frame speed against sox   ours 10.00  8.00×   sox 80.00 1.00×
		Decode µs/frame speed against sox   ours  2.00 12.50×   sox 25.00 1.00×`
	if !slices.Equal(strings.Fields(out.String()), strings.Fields(want)) {
		t.Errorf("got\n%s", &out)
	}
}

func TestRepeatedSpeechHasNoRepeatedFrame(t *testing.T) {
	speech := make([]byte, 3*frameSize)
	for i := range speech {
		speech[i] = byte(i * i >> 5)
	}
	seen := map[string]bool{}
	for frame := range slices.Chunk(repeatSpeech(speech, 100), frameSize) {
		seen[string(frame)] = true
	}
	if len(seen) != 100 {
		t.Errorf("100 frames hold %d different ones", len(seen))
	}
}

func TestHasKernels(t *testing.T) {
	for setting, want := range map[debug.BuildSetting]bool{
		{Key: "GOARCH", Value: "amd64"}:     true,
		{Key: "GOARCH", Value: "arm64"}:     false,
		{Key: "-tags", Value: "amr"}:        true,
		{Key: "-tags", Value: "amr,purego"}: false,
	} {
		if got := hasKernels([]debug.BuildSetting{setting}); got != want {
			t.Errorf("with %v: %t", setting, got)
		}
	}
}
