package iwf

import (
	"io"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

// transcoder is a listener joined to a talker.
type transcoder struct {
	to       payload.Params
	listener *burst.Listener
	talker   burst.Talker
	// pipes hold the sound of each burst that is still to be sent, the oldest first.
	pipes []*pipe
}

func newTranscoder(from, to payload.Params, first burst.Numbering) (*transcoder, error) {
	for _, format := range []payload.Format{from.Format, to.Format} {
		if err := burst.CheckBuiltIn(format); err != nil {
			return nil, err
		}
	}
	t := &transcoder{to: to, talker: burst.Talker{Numbering: first}}
	t.listener = burst.NewListener(burst.ListenerConfig{Formats: []payload.Params{from}, Policy: e2ee.Off, Timeout: burstTimeout, Decode: true}, t)
	return t, nil
}

func (t *transcoder) Receive(now time.Time, header *rtp.Header, data []byte) {
	_ = t.listener.Receive(now, header, data) // see Converter
}

func (t *transcoder) Next(now time.Time) *rtp.Packet {
	t.listener.Tick(now)
	for len(t.pipes) > 0 {
		if !t.talker.Talking() {
			current := t.pipes[0]
			speech := &burst.Speech{Open: func(rate int) audio.Source { return audio.Resample(current, rate) }}
			t.talker.SSRC = current.ssrc
			if t.talker.Begin(now, speech, burst.Settings{Params: t.to}) != nil {
				t.pipes = t.pipes[1:]
				continue
			}
		}
		packet, over := t.talker.Next(now)
		if !over {
			return packet
		}
		t.talker.End()
		t.pipes = t.pipes[1:]
	}
	return nil
}

func (t *transcoder) Deadline() (time.Time, bool) {
	hears, isListening := t.listener.Deadline()
	talks, isTalking := t.talker.Deadline()
	return earlier(hears, isListening, talks, isTalking)
}

func (t *transcoder) Finish(now time.Time) { t.listener.Flush(now) }

// Play passes on what can be heard. Encrypted speech is muted, and so never leaves.
func (t *transcoder) Play(heard *burst.Heard, frame *burst.Frame) {
	p := t.pipeOf(heard)
	if p == nil && frame.Kind == burst.Spoken {
		p = &pipe{id: heard.ID, ssrc: heard.SSRC, rate: heard.Format.ClockRate()}
		t.pipes = append(t.pipes, p)
	}
	if p != nil && len(p.samples) < mostHeld*p.rate {
		p.samples = append(p.samples, frame.Samples...)
	}
}

func (t *transcoder) End(heard *burst.Heard) {
	if p := t.pipeOf(heard); p != nil {
		p.ended = true
	}
}

func (t *transcoder) pipeOf(heard *burst.Heard) *pipe {
	for _, p := range t.pipes {
		if p.id == heard.ID {
			return p
		}
	}
	return nil
}

func (*transcoder) Begin(*burst.Heard)       {}
func (*transcoder) Mute(*burst.Heard, error) {}
func (*transcoder) Clear(*burst.Heard)       {}

// mostHeld is how many seconds of a talker who sends too fast are kept.
const mostHeld = 5

// pipe is a live audio.Source of one burst.
type pipe struct {
	id, rate int
	ssrc     uint32
	samples  []int16
	ended    bool
}

func (p *pipe) Rate() int { return p.rate }

func (p *pipe) Read(samples []int16) (int, error) {
	n := copy(samples, p.samples)
	p.samples = p.samples[:copy(p.samples, p.samples[n:])]
	if p.ended && len(p.samples) == 0 {
		return n, io.EOF
	}
	return n, nil
}
