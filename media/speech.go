package media

import (
	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// Coded is a frame of TETRA speech, or the place of one that was lost or stolen.
type Coded struct {
	Bits acelp.Frame
	Bad  bool
}

// Speech is what a talk burst says. Talking uses it up, so speech that was
// interrupted goes on where it stopped. It serves one stream at a time.
type Speech struct{ speech burst.Speech }

// SampledSpeech returns the speech of a source at any rate. A stream reads it
// while it paces other calls, so it must not block: see [audio.ReadAll].
func SampledSpeech(source audio.Source) *Speech {
	var resampled audio.Source
	return LiveSpeech(func(rate int) audio.Source {
		if resampled == nil || resampled.Rate() != rate {
			resampled = audio.Resample(source, rate)
		}
		return unclosed{resampled}
	})
}

// unclosed hides a source's Close method.
type unclosed struct{ audio.Source }

// LiveSpeech returns speech whose source is opened when the burst begins, at the
// format's rate. If that is an io.Closer, it is closed when the burst ends.
func LiveSpeech(open func(rate int) audio.Source) *Speech {
	return &Speech{burst.Speech{Open: open}}
}

// CodedSpeech returns speech that goes into the TETRA formats bit for bit, and
// is transcoded for the others.
func CodedSpeech(frames []Coded) *Speech {
	coded := make([]burst.Coded, len(frames))
	for i, frame := range frames {
		coded[i] = burst.Coded(frame)
	}
	return &Speech{burst.Speech{Coded: coded}}
}

// Frame is one frame time of a burst, as it is played.
type Frame struct {
	// Samples are the decoder's output, at the format's clock rate.
	Samples []int16
	// Coded is the decrypted frame. It is Bad in formats other than TETRA's.
	Coded Coded
	// Data is the decrypted frame in the burst's own format, and nil if none came
	// or it is muted.
	Data []byte
	// Concealed frames stand for ones that were lost or stolen. Muted ones are
	// silence for speech that must not be played.
	Concealed, Muted bool
}

// Sink takes what a stream hears, in real time. Bursts overlap under dual floor.
// Its methods must not block, call the stream, or keep the samples or data.
type Sink interface {
	Play(burst Burst, frame Frame)
	End(burst Burst)
}

// CodedSink is a [Sink] that has no use for samples. Nothing is decoded for it,
// which spares most of a listener's work.
type CodedSink interface {
	Sink
	// CodedOnly marks the type, and is never called.
	CodedOnly()
}

func wantsSamples(sink Sink) bool {
	_, codedOnly := sink.(CodedSink)
	return sink != nil && !codedOnly
}
