package audio

import (
	"io"
	"math"
	"time"
)

// Tone is a signal to the user.
type Tone uint8

// The tones. Ring and Ringback repeat without end; the others sound once.
const (
	Ring       Tone = iota // a call is coming in
	Ringback               // the far end is being alerted
	TalkPermit             // the floor is ours
	Deny                   // the floor was refused or taken away
	ClearCall              // this call is not encrypted end to end
	Alarm                  // someone has an emergency
)

// note is a sine, or a rest if it has no frequency.
type note struct {
	hertz        float64
	milliseconds int
}

var melodies = [...]struct {
	notes   []note
	repeats bool
}{
	Ring:       {[]note{{784, 150}, {988, 150}, {784, 150}, {988, 150}, {784, 150}, {988, 250}, {0, 2000}}, true},
	Ringback:   {[]note{{425, 1000}, {0, 4000}}, true}, // as in most of Europe
	TalkPermit: {[]note{{880, 40}, {1320, 60}}, false},
	Deny:       {[]note{{400, 150}, {0, 30}, {300, 300}}, false},
	ClearCall:  {[]note{{1400, 80}, {0, 70}, {1400, 80}, {0, 70}, {1400, 80}}, false},
	Alarm:      {[]note{{1600, 200}, {1100, 200}, {1600, 200}, {1100, 200}, {1600, 200}, {1100, 200}}, false},
}

const (
	toneAmplitude = fullScale / 6 // about as loud as speech

	// toneFade softens both ends of a note, which would otherwise click.
	toneFade = 5 * time.Millisecond
)

// Source plays the tone at a rate of 8 kHz or more. An unknown tone is empty.
func (t Tone) Source(rate int) Source {
	if int(t) >= len(melodies) || checkRate(rate) != nil {
		return Samples(rate, nil)
	}
	return &toneSource{tone: t, rate: rate}
}

type toneSource struct {
	tone     Tone
	rate     int
	note     int
	position int // in the note
}

func (s *toneSource) Rate() int { return s.rate }

func (s *toneSource) Read(samples []int16) (int, error) {
	melody := melodies[s.tone]
	fade := toneFade.Seconds() * float64(s.rate)
	for i := range samples {
		if s.note == len(melody.notes) {
			if !melody.repeats {
				return i, io.EOF
			}
			s.note = 0
		}
		note := melody.notes[s.note]
		length := note.milliseconds * s.rate / 1000
		envelope := min(float64(min(s.position, length-s.position))/fade, 1)
		samples[i] = toSample(toneAmplitude * envelope * math.Sin(2*math.Pi*note.hertz*float64(s.position)/float64(s.rate)))
		s.position++
		if s.position == length {
			s.note, s.position = s.note+1, 0
		}
	}
	return len(samples), nil
}
