package render

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"os"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// The waveform's own coordinates, which the page stretches.
const waveColumns, waveHeight = 600, 100

// sound is the speech of one burst.
type sound struct {
	rate    int
	samples []int16
	kinds   []burst.Kind // by frame
	// cut says that the page had no room for the rest.
	cut bool
}

func (s *sound) isAudible() bool { return s != nil && slices.Contains(s.kinds, burst.Spoken) }

// waveform is the outline of a sound, and where its frames were not spoken.
type waveform struct {
	Outline string
	Gaps    []gap
}

type gap struct {
	Muted       bool
	Left, Width float64
}

func (s *sound) waveform() waveform {
	var outline strings.Builder
	for x := range waveColumns {
		if column := s.samples[x*len(s.samples)/waveColumns : (x+1)*len(s.samples)/waveColumns]; len(column) > 0 {
			top, bottom := heightOf(slices.Max(column)), heightOf(slices.Min(column))
			fmt.Fprintf(&outline, "M%d %dv%d", x, top, bottom-top+1)
		}
	}
	w := waveform{Outline: outline.String()}
	width := waveColumns / float64(len(s.kinds))
	for i, kind := range s.kinds {
		switch {
		case kind == burst.Spoken:
		case i > 0 && kind == s.kinds[i-1]:
			w.Gaps[len(w.Gaps)-1].Width += width
		default:
			w.Gaps = append(w.Gaps, gap{kind == burst.Muted, float64(i) * width, width})
		}
	}
	return w
}

func heightOf(sample int16) int { return waveHeight/2 - int(sample)*waveHeight/(1<<16) }

// dataURL returns the sound as a WAV file within a URL.
func (s *sound) dataURL() (template.URL, error) {
	var file memoryFile
	wav, err := audio.NewWAVWriter(&file, s.rate)
	if err == nil {
		err = wav.Write(s.samples)
	}
	return template.URL("data:audio/wav;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), err
}

// memoryFile lets a WAV writer go back to put the length in its header.
type memoryFile struct{ bytes.Buffer }

// Seek only tells where the end is.
func (m *memoryFile) Seek(int64, int) (int64, error) { return int64(m.Len()), nil }

func (m *memoryFile) WriteAt(data []byte, offset int64) (int, error) {
	if offset+int64(len(data)) > int64(m.Len()) {
		return 0, os.ErrInvalid
	}
	return copy(m.Bytes()[offset:], data), nil
}
