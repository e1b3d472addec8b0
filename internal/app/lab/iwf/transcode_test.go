package iwf_test

import (
	"bytes"
	"testing"

	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

var pcma, pcmu = payload.PCMA.Params(), payload.PCMU.Params()

// g711 returns frames in which every sample has one code.
func g711(count int, code byte) []payload.Frame {
	frames := make([]payload.Frame, count)
	for i := range frames {
		frames[i].SetData(bytes.Repeat([]byte{code}, payload.PCMA.FrameSamples()))
	}
	return frames
}

func TestALawIsTranscodedToMuLaw(t *testing.T) {
	const loudestALaw, loudestMuLaw = 0xAA, 0x80
	out := convert(t, newConverter(t, pcma, pcmu), pack(t, pcma, g711(40, loudestALaw)), true)
	wantOwnNumbering(t, pcmu, out)
	got := unpack(t, pcmu, out)
	if len(got) != 40 {
		t.Fatalf("got %d frames of 40", len(got))
	}
	for i, frame := range got {
		if !bytes.Equal(frame.Data(), g711(1, loudestMuLaw)[0].Data()) {
			t.Fatalf("frame %d is % x", i, frame.Data())
		}
	}
}

func TestOnlyClearSpeechIsTranscoded(t *testing.T) {
	// A frame of TETRA lasts for three of G.711.
	if got := unpack(t, pcma, convert(t, newConverter(t, bb, pcma), pack(t, bb, acelp(20)), true)); len(got) != 60 {
		t.Errorf("20 clear frames became %d", len(got))
	}
	if out := convert(t, newConverter(t, bb, pcma), pack(t, bb, encryptedBB(20)), true); len(out) > 0 {
		t.Errorf("encrypted speech became %d packets", len(out))
	}
}

func TestAFormatWithoutACodecIsRefused(t *testing.T) {
	for _, way := range [][2]payload.Params{{bb, {}}, {{}, bb}} {
		if _, err := iwf.New(way[0], way[1], burst.Numbering{}); err == nil {
			t.Errorf("%v to %v was taken", way[0].Format, way[1].Format)
		}
	}
}
