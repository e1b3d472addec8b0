package headless

import (
	"context"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	// An ordinary phone never stops sending, so without floor control its
	// speech is talked back in pieces.
	duplexPiece, longestPiece = 10 * time.Second, 10 * time.Minute
	maxWaitingEchoes          = 16
)

// Echo is a sink that talks back each burst, TETRA frames bit for bit.
type Echo struct {
	piece   time.Duration
	heard   map[int]*heardBurst
	waiting chan *media.Speech
}

type heardBurst struct {
	coded   []media.Coded
	samples []int16
	audible bool
}

// NewEcho returns the echo for a call.
func NewEcho(info ua.CallInfo) *Echo {
	e := &Echo{piece: duplexPiece, heard: map[int]*heardBurst{}, waiting: make(chan *media.Speech, maxWaitingEchoes)}
	if info.Floor {
		e.piece = longestPiece
	}
	return e
}

// Play implements media.Sink.
func (e *Echo) Play(burst media.Burst, frame media.Frame) {
	heard := e.heard[burst.ID]
	if heard == nil {
		heard = &heardBurst{}
		e.heard[burst.ID] = heard
	}
	heard.coded, heard.audible = append(heard.coded, frame.Coded), heard.audible || !frame.Muted && !frame.Concealed
	if !burst.Format.IsTETRA() {
		heard.samples = append(heard.samples, frame.Samples...)
	}
	if time.Duration(len(heard.coded))*burst.Format.FrameTime() >= e.piece {
		e.End(burst)
	}
}

// End implements media.Sink.
func (e *Echo) End(burst media.Burst) {
	heard := e.heard[burst.ID]
	delete(e.heard, burst.ID)
	if heard == nil || !heard.audible {
		return
	}
	speech := media.CodedSpeech(heard.coded)
	if !burst.Format.IsTETRA() {
		speech = media.SampledSpeech(audio.Samples(burst.Format.ClockRate(), heard.samples))
	}
	select {
	case e.waiting <- speech:
	default: // the talker never lets us have the floor
	}
}

// Run talks back until the call or ctx ends.
func (e *Echo) Run(ctx context.Context, call *ua.Call) error {
	for {
		select {
		case speech := <-e.waiting:
			if err := Say(ctx, call, speech); err != nil {
				return err
			}
		case <-call.Done():
			return nil
		case <-ctx.Done():
			return nil
		}
	}
}
