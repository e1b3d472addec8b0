package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/tetraphone/tetraphone/codec/acelp"
)

const (
	frameTime  = acelp.FrameSamples * time.Second / acelp.SampleRate
	sampleSize = 2
	frameSize  = acelp.FrameSamples * sampleSize
	speechFile = "speech.raw"
)

// workspace is the folder for every program's input and output.
type workspace string

func (w workspace) file(name string) string { return filepath.Join(string(w), name) }

func writeSpeech(from, to string, frames int) error {
	speech, err := os.ReadFile(from)
	if err != nil {
		return fmt.Errorf("%w; run from the root of the repository, or give -speech", err)
	}
	if len(speech) < 2*frameSize {
		return fmt.Errorf("%s is shorter than two frames; give -speech a longer file", from)
	}
	return os.WriteFile(to, repeatSpeech(speech, frames), 0o600)
}

// repeatSpeech starts each repetition at another place in the frame. Otherwise
// the processor would learn the branches of a short file by heart.
func repeatSpeech(speech []byte, frames int) []byte {
	const slip = 7 * sampleSize

	speech = speech[:len(speech)/frameSize*frameSize-slip]
	long := make([]byte, frames*frameSize)
	for rest := long; len(rest) > 0; {
		rest = rest[copy(rest, speech):]
	}
	return long
}
