package render

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// writeEvery is how many samples are gathered for one write.
const writeEvery = 1 << 14

// Folder writes a WAV file for each burst of which anything can be heard. The
// names are made of numbers alone.
type Folder struct {
	path       string
	create     func(path string) (io.WriteCloser, error)
	recordings map[*inspect.Burst]*recording
	err        error
}

type recording struct {
	// silence is the number of muted samples before the first that can be heard.
	silence int
	file    io.WriteCloser
	wav     *audio.WAVWriter
	samples []int16
}

// NewFolder returns a Folder that makes its files under path with create.
func NewFolder(path string, create func(path string) (io.WriteCloser, error)) *Folder {
	return &Folder{path: path, create: create, recordings: map[*inspect.Burst]*recording{}}
}

// Hear takes the next frame of a burst.
func (f *Folder) Hear(c *inspect.Call, b *inspect.Burst, frame *burst.Frame) {
	r := f.recordings[b]
	if r == nil {
		r = &recording{}
		f.recordings[b] = r
	}
	switch {
	case f.err != nil:
		return
	case r.file == nil && frame.Kind != burst.Spoken:
		r.silence += len(frame.Samples) // a decoder that has had no speech conceals with silence
		return
	case r.file == nil:
		f.err = f.begin(r, c, b)
		if f.err != nil {
			return
		}
	}
	r.samples = append(r.samples, frame.Samples...)
	if len(r.samples) >= writeEvery {
		f.err, r.samples = r.wav.Write(r.samples), r.samples[:0]
	}
}

func (f *Folder) begin(r *recording, c *inspect.Call, b *inspect.Burst) error {
	path := filepath.Join(f.path, fmt.Sprintf("call-%03d-burst-%03d.wav", c.Number, b.Number))
	file, err := f.create(path)
	if err != nil {
		return err
	}
	r.file, b.File = file, path
	r.wav, err = audio.NewWAVWriter(file, b.Format.ClockRate())
	for zeros := make([]int16, min(r.silence, writeEvery)); r.silence > 0 && err == nil; r.silence -= len(zeros) {
		err = r.wav.Write(zeros[:min(r.silence, len(zeros))])
	}
	return err
}

// Take takes the next event.
func (f *Folder) Take(e inspect.Event) {
	b, _ := e.What.(*inspect.Burst)
	r := f.recordings[b]
	delete(f.recordings, b)
	if r == nil || r.file == nil {
		return
	}
	if f.err == nil {
		f.err = cmp.Or(r.wav.Write(r.samples), r.wav.Close())
	}
	f.err = cmp.Or(f.err, r.file.Close())
}

// Finish returns the failure that has ended the writing, if any.
func (f *Folder) Finish(inspect.Summary) error { return f.err }
