package pcm

import "bytes"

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
