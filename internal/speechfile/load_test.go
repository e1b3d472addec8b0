package speechfile

import (
	"bytes"
	"path/filepath"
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
		_, err := read(zeros{}, endless, 8000*60)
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
				if got, doubt, err := l.unpack(stored); got != frames[i] || doubt != "" || err != nil {
					t.Fatalf("%v: frame %d came back as %+v, %q, %v", to, i, got, doubt, err)
				}
			}
		}
	})
}
