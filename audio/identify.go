package audio

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// identifyOctets is how much of a file is looked at to name its format.
const identifyOctets = 64

var signatures = []struct {
	offset      int
	magic, name string
}{
	{8, "WAVE", "WAV"},
	{8, "AIFF", "AIFF"},
	{8, "AIFC", "AIFF"},
	{8, "AVI ", "AVI"},
	{4, "ftyp", "MP4 (M4A, 3GP)"},
	{0, "ID3\x02", "MP3"},
	{0, "ID3\x03", "MP3"},
	{0, "ID3\x04", "MP3"},
	{0, "fLaC", "FLAC"},
	{0, "OggS", "Ogg (Vorbis, Opus)"},
	{0, "#!AMR-WB", "AMR-WB"},
	{0, "#!AMR", "AMR"},
	{0, ".snd", "Sun AU"},
	{0, "caff", "Core Audio (CAF)"},
	{0, "wvpk", "WavPack"},
	{0, "NIST_1A", "NIST SPHERE"},
	{0, "riff\x2e\x91\xcf\x11", "Wave64"},
	{0, "\x1a\x45\xdf\xa3", "Matroska (WebM)"},
	{0, "\x30\x26\xb2\x75", "Windows Media (WMA)"},
}

// Identify names the sound file format, such as "WAV" or "FLAC", whose
// signature is in the first 12 or more octets of a file. It returns "" if there
// is none. Signatures have at least 32 bits, so that headerless samples are
// not mistaken for one.
func Identify(head []byte) string {
	for _, s := range signatures {
		if len(head) >= s.offset && bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return s.name
		}
	}
	return ""
}

// notWAV explains a file that does not start as a WAV file does. It can guess
// more freely than Identify, since the file is refused in any case.
func notWAV(head []byte) error {
	name := Identify(head)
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
