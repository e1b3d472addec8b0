// Package speechfile reads, writes and converts speech files: samples in .wav
// and .raw, and TETRA ACELP frames (ETSI EN 300 395-2) in .bits, .cod and
// .tetra. docs/files.md describes the types.
//
// A [Converter] streams in constant memory, [Load] holds a whole file for
// playing, and a [Recorder] saves what a call hears. Every error names its file.
package speechfile

import (
	"fmt"
	"path/filepath"
	"strings"
)

// Type is a kind of speech file. The zero value is no type.
type Type uint8

// The types, named after their extensions.
const (
	WAV   Type = iota + 1
	Raw        // 8 kHz, 16 bits, little-endian, no header
	Bits       // 18 octets a frame
	Cod        // ETSI's serial file, 138 words a frame
	Tetra      // audio/TETRA blocks
)

var typeNames = [...]string{WAV: "wav", Raw: "raw", Bits: "bits", Cod: "cod", Tetra: "tetra"}

const (
	sampleTypes = ".wav or .raw"
	codedTypes  = ".bits, .cod or .tetra"
	allTypes    = ".wav, .raw, .bits, .cod or .tetra"
)

// ParseType accepts an extension in any letter case, with or without its dot.
func ParseType(name string) (Type, error) {
	for t := WAV; t <= Tetra; t++ {
		if strings.EqualFold(strings.TrimPrefix(name, "."), typeNames[t]) {
			return t, nil
		}
	}
	return 0, fmt.Errorf("%q is not a type of speech file; use %s", name, allTypes)
}

// UnmarshalText reads what [ParseType] does.
func (t *Type) UnmarshalText(text []byte) (err error) {
	*t, err = ParseType(string(text))
	return err
}

// String returns the extension, such as ".wav".
func (t Type) String() string { return "." + typeNames[t] }

// IsCoded reports whether the type holds frames and not samples.
func (t Type) IsCoded() bool { return t >= Bits }

// Stdio is the path that stands for standard input or output.
const Stdio = "-"

// File names a speech file.
type File struct {
	Path string
	// Type may be zero if Path has one of the five extensions.
	Type Type
}

// typed returns f with its type filled in.
func (f File) typed() (File, error) {
	if f.Type != 0 {
		return f, nil
	}
	if f.Path == Stdio {
		return f, fmt.Errorf("%q has no extension to tell its type by; give the type: %s", Stdio, allTypes)
	}
	var err error
	if f.Type, err = ParseType(filepath.Ext(f.Path)); err != nil {
		return f, fmt.Errorf("%s: the name must end in %s; convert other sound with: ffmpeg -i IN OUT.wav", f.Path, allTypes)
	}
	return f, nil
}
