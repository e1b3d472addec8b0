package load

import (
	"math"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// speech is what every talker says, and what every listener expects.
type speech struct {
	clip    *media.Clip
	scripts map[payload.Format]*script
}

// newSpeech codes a file, or a siren if that is nil, for the formats that calls may have.
func newSpeech(file *speechfile.Speech, formats []payload.Format) (*speech, error) {
	s := &speech{scripts: map[payload.Format]*script{}, clip: media.NewClip(func(format payload.Format) *media.Speech {
		if file == nil {
			return media.SampledSpeech(siren(format.ClockRate()))
		}
		return headless.SpeechOf(file, format)
	})}
	for _, format := range formats {
		frames, err := s.clip.Frames(format)
		if err != nil {
			return nil, err
		}
		s.scripts[format] = newScript(frames)
	}
	return s, nil
}

// siren rises in pitch, so that no two of its frames are alike.
func siren(rate int) audio.Source {
	const length, lowest, risePerSecond, amplitude = 3 * time.Second, 211.0, 97.0, 6000
	samples := make([]int16, int(length.Seconds())*rate)
	for i := range samples {
		t := float64(i) / float64(rate)
		phase := 2 * math.Pi * (lowest*t + risePerSecond*t*t/2)
		samples[i] = int16(amplitude * (math.Sin(phase) + math.Sin(3*phase)/3))
	}
	return audio.Samples(rate, samples)
}
