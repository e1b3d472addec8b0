package audio

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

// identifyOctets is how much of a file is looked at to name its format.
const identifyOctets = 64

// notWAV explains a file that does not start as a WAV file does. It can guess
// more freely than [pcm.Identify], since the file is refused in any case.
func notWAV(head []byte) error {
	name := pcm.Identify(head)
	switch {
	case len(head) == 0:
		return damaged("it is empty")
	case name == "WAV" || bytes.HasPrefix(head, []byte("RIFF")):
		return damaged("it does not start with RIFF, a size and WAVE")
	case name != "":
		return foreign(name)
	case len(head) > 2 && head[0] == 0xff && head[1]&0xf6 == 0xf0:
		return foreign("AAC")
	case len(head) > 2 && head[0] == 0xff && head[1]&0xe6 == 0xe2:
		return foreign("MP3")
	case isText(head):
		return &FormatError{Problem: "the file is text, not sound", Remedy: "check that it is the one you meant"}
	}
	return &FormatError{
		Problem: "the file has no WAV header",
		Remedy:  "if it holds bare samples, add one with: sox -t raw -r 8000 -e signed -b 16 -c 1 IN OUT.wav",
	}
}

func isText(head []byte) bool {
	return !bytes.ContainsFunc(head, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r)
	})
}
