package media_test

import (
	"bytes"
	"testing"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

func TestClipIsCodedOnceForEachFormat(t *testing.T) {
	codings := 0
	clip := media.NewClip(func(format payload.Format) *media.Speech {
		codings++
		return media.SampledSpeech(audio.Samples(format.ClockRate(), make([]int16, 100)))
	})
	for range 2 {
		const silenceInALaw = 0xd5
		frames, err := clip.Frames(payload.PCMA)
		if err != nil || len(frames) != 2 || !bytes.Equal(frames[0], bytes.Repeat([]byte{silenceInALaw}, 80)) || codings != 1 {
			t.Fatalf("coding %d gave %x, %v", codings, frames, err)
		}
		clear(frames[0]) // which is the caller's own
	}
	empty := media.NewClip(func(payload.Format) *media.Speech { return media.CodedSpeech(nil) })
	if _, err := empty.Frames(payload.BB); err == nil {
		t.Error("a clip without sound was coded")
	}
}
