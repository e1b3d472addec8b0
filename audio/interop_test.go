//go:build interop

package audio

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

const soxRaw = "-t s16 -L -r 8000 -c 1 "

func sox(t *testing.T, in []byte, args string, more ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sox", append(strings.Fields("-D "+args), more...)...)
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %s: %v", args, err)
	}
	return out
}

func fromPCM(raw []byte) []int16 {
	samples := make([]int16, len(raw)/pcm.SampleSize)
	pcm.Decode(samples, raw)
	return samples
}

func TestReadsWhatSoxWrites(t *testing.T) {
	in, path := sine(437, 8000, 40001, 30000), filepath.Join(t.TempDir(), "a.wav")
	for sampleType, lossless := range map[string]bool{
		"-b 16": true, "-b 24": true, "-b 32": true, "-e float -b 32": true, "-e float -b 64": true,
		"-b 8": false, "-e a-law": false, "-e mu-law": false,
	} {
		for _, layout := range []string{"-c 1", "-c 2", "-c 5", "-c 1 -B", "-c 3 -B"} {
			args := soxRaw + "- -t wav " + sampleType + " " + layout
			sox(t, le.pack(in), args, path)
			want := in
			if !lossless {
				want = fromPCM(sox(t, sox(t, le.pack(in), soxRaw+"- -t au "+sampleType+" -"), "-t au - "+soxRaw+"-"))
			}
			for name, file := range map[string][]byte{"file": must(os.ReadFile(path)), "pipe": sox(t, le.pack(in), args, "-")} {
				if got, err := readWAV(file); err != nil || !slices.Equal(got, want) {
					t.Errorf("%s %s to a %s: %d samples, %v, want %d", sampleType, layout, name, len(got), err, len(want))
				}
			}
		}
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"-t flac": "FLAC", "-t ogg": "Ogg", "-t aiff": "AIFF", "-t au": "Sun AU", "-t amr-nb": "AMR", "-t sph": "SPHERE",
		"-t caf": "CAF", "-t w64": "Wave64", "-t wv": "WavPack",
		"-t wav -e gsm-full-rate": "GSM", "-t wav -e ima-adpcm": "IMA ADPCM", "-t wav -e ms-adpcm": "Microsoft ADPCM",
	} {
		path := filepath.Join(t.TempDir(), "a.wav")
		sox(t, le.pack(sine(440, 8000, 800, 9000)), soxRaw+"- "+args, path)
		if _, err := readWAV(must(os.ReadFile(path))); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "ffmpeg") {
			t.Errorf("%s: %v", args, err)
		}
	}
}

func TestSoxReadsWhatWeWrite(t *testing.T) {
	in, path := sine(437, 8000, 999, 30000), filepath.Join(t.TempDir(), "a.wav")
	var pipe bytes.Buffer
	file := must(CreateWAV(path, 8000))
	if err := errors.Join(file.Write(in), file.Close(), must(NewWAVWriter(&pipe, 8000)).Write(in)); err != nil {
		t.Fatal(err)
	}
	for _, written := range [][]byte{must(os.ReadFile(path)), pipe.Bytes()} {
		if got := fromPCM(sox(t, written, "-t wav - "+soxRaw+"-")); !slices.Equal(got, in) {
			t.Errorf("sox read %d samples that differ from the %d written", len(got), len(in))
		}
	}
}

func TestResamplesAsSox(t *testing.T) {
	for _, rate := range []string{"11025", "44100", "48000"} {
		file := sox(t, nil, "-R -r "+rate+" -n -t wav -b 16 - synth 1 whitenoise gain -6 sinc -t 200 -3200")
		got := must(ReadAll(Resample(must(NewWAVReader(bytes.NewReader(file))), 8000)))
		want := fromPCM(sox(t, file, "-t wav - "+soxRaw+"- rate -v"))
		if level := difference(got, want) - DBFS(want); len(got) != len(want) || level > -65 {
			t.Errorf("from %s Hz: %d samples, not %d, with a difference of %.1f dB", rate, len(got), len(want), level)
		}
	}
}
