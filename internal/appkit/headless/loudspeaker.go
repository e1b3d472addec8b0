package headless

import (
	"slices"

	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/media"
)

// Loudspeaker is a sink that plays a call aloud, mixing bursts that overlap.
type Loudspeaker struct {
	speaker *soundcard.Speaker
	voices  []voice
}

type voice struct {
	sink  *soundcard.Sink
	burst int // zero while it is free
}

// NewLoudspeaker returns the sink for one call.
func NewLoudspeaker(speaker *soundcard.Speaker) *Loudspeaker { return &Loudspeaker{speaker: speaker} }

func (l *Loudspeaker) voiceOf(burst int) int {
	return slices.IndexFunc(l.voices, func(v voice) bool { return v.burst == burst })
}

// Play implements media.Sink.
func (l *Loudspeaker) Play(burst media.Burst, frame media.Frame) {
	i := l.voiceOf(burst.ID)
	if i < 0 {
		i = l.voiceOf(0)
	}
	if i < 0 {
		i, l.voices = len(l.voices), append(l.voices, voice{sink: l.speaker.NewSink()})
	}
	l.voices[i].burst = burst.ID
	l.voices[i].sink.Write(burst.Format.ClockRate(), frame.Samples)
}

// End implements media.Sink.
func (l *Loudspeaker) End(burst media.Burst) {
	if i := l.voiceOf(burst.ID); i >= 0 {
		l.voices[i].burst = 0
	}
}
