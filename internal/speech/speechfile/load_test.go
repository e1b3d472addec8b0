package speechfile

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/tetraphone/tetraphone/audio"
)

func bitsOf(frames []Frame) []byte { return must(packBits(nil, frames, nil)) }

func TestLoad(t *testing.T) {
	raw, bits, decoded := vector("short_loud.raw"), vector("short_loud.bits"), vector("short_loud.out.raw")
	for name, tc := range map[string]struct{ content, samples []byte }{
		"a.raw": {raw, raw}, "a.wav": {wav(8000, raw), raw}, "a.bits": {bits, decoded}, "a.cod": {serial(bits, nil), decoded},
	} {
		s := must(Load(put(t, filepath.Join(t.TempDir(), name), tc.content)))
		if s.IsCoded() != bytes.Equal(tc.samples, decoded) || s.Duration().Milliseconds() != int64(len(tc.samples)/16) {
			t.Errorf("%s: coded %t, %v", name, s.IsCoded(), s.Duration())
		}
		var callers sync.WaitGroup
		for range 3 {
			callers.Go(func() {
				if !bytes.HasPrefix(bitsOf(s.Frames()), bits) || !bytes.Equal(octetsOf(s.Samples(8000)), tc.samples) {
					t.Errorf("%s: wrong frames or samples", name)
				}
				if wide := must(audio.ReadAll(s.Source(16000))); len(wide) != len(tc.samples) {
					t.Errorf("%s: %d samples at 16 kHz", name, len(wide))
				}
			})
		}
		callers.Wait()
	}
}

func TestLoadedSamplesAreCodedInPairs(t *testing.T) {
	if frames := must(Read(bytes.NewReader(make([]byte, 2)), Raw)).Frames(); len(frames) != 2 {
		t.Errorf("%d frames", len(frames))
	}
}

func TestLoadRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	for path, want := range map[string]string{
		put(t, "a.wav", wav(8000, nil)): "a.wav: the file holds no sound",
		put(t, "a.bits", nil):           "a.bits: the file holds no sound",
		put(t, "a.tetra", []byte{1}):    "a.tetra: frame 1 has only 1",
		"a.ogg":                         "convert other sound with",
		"missing.wav":                   "missing.wav: ",
	} {
		_, err := Load(path)
		wantError(t, err, want)
	}
	for _, endless := range []Type{Raw, Bits} {
		_, err := read(zeros{}, endless, 0, 8000*60)
		wantError(t, err, "cut it shorter")
	}
}

func FuzzRead(f *testing.F) {
	bits := vector("short_loud.bits")[:36]
	f.Add(uint8(WAV), wav(11025, make([]byte, 100)))
	f.Add(uint8(Raw), bits)
	f.Add(uint8(Bits), bits)
	f.Add(uint8(Cod), serial(bits, []byte{0, 1}))
	f.Add(uint8(Tetra), append(bits, 0, 0, 0, 0))
	f.Fuzz(func(t *testing.T, kind uint8, content []byte) {
		s, err := Read(bytes.NewReader(content), Type((kind-1)%5+1))
		if err != nil || !s.IsCoded() {
			return
		}
		frames := append(slices.Clone(s.Frames()), make([]Frame, len(s.Frames())%2)...)
		for _, to := range []Type{Cod, Tetra} {
			l := layouts[to]
			for i, stored := range slices.Collect(slices.Chunk(must(l.pack(nil, frames, nil)), l.frameSize)) {
				if got, warning, err := l.unpack(stored); got != frames[i] || warning != "" || err != nil {
					t.Fatalf("%v: frame %d came back as %+v, %q, %v", to, i, got, warning, err)
				}
			}
		}
	})
}

func TestALongFileIsRefusedUnread(t *testing.T) {
	t.Chdir(t.TempDir())
	const hour = 3600
	header := func(rate, samples int) []byte {
		return binary.LittleEndian.AppendUint32(wav(rate, nil)[:40], uint32(wordSize*samples))
	}
	for path, c := range map[string]struct {
		head []byte
		size int
		want string
	}{
		"hour.wav": {header(48000, 48000*hour), 44 + wordSize*48000*hour, "over 46 minutes long, the most that can be played at 48000 Hz"},
		"slow.wav": {header(1000, 1000*5*hour), 44 + wordSize*1000*5*hour, "over 279 minutes long"},
		"a.raw":    {nil, wordSize * (maxLoadedSamples + 1), "over 279 minutes long"},
		"a.bits":   {nil, 18 * (maxLoadedSamples/240 + 1), "over 279 minutes long"},
	} {
		if err := os.Truncate(put(t, path, c.head), int64(c.size)); err != nil {
			t.Fatal(err)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(path)
		runtime.ReadMemStats(&after)
		wantError(t, err, c.want)
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
			t.Errorf("%s: %d MiB were allocated before the refusal", path, used>>20)
		}
	}
}

func TestAFileAtTheLimitIsPlayed(t *testing.T) {
	const samples = 8000 * 6
	for kind, file := range map[Type][]byte{
		WAV: wav(8000, make([]byte, wordSize*samples)), Raw: make([]byte, wordSize*samples), Bits: make([]byte, 18*samples/240),
	} {
		if s, err := read(bytes.NewReader(file), kind, int64(len(file)), samples); err != nil || len(s.Samples(8000)) != samples {
			t.Errorf("%v: error %v", kind, err)
		}
	}
}
