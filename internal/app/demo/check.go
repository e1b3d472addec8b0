package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// heard is a whole burst as it was played.
type heard struct {
	media.Burst
	frames  []media.Coded
	samples []int16
}

// ear is a sink that keeps what it hears.
type ear struct {
	open  map[int]*heard
	ended chan *heard
}

func newEar() *ear { return &ear{open: map[int]*heard{}, ended: make(chan *heard, 64)} }

func (e *ear) Play(burst media.Burst, frame media.Frame) {
	h := e.open[burst.ID]
	if h == nil {
		h = &heard{}
		e.open[burst.ID] = h
	}
	h.frames, h.samples = append(h.frames, frame.Coded), append(h.samples, frame.Samples...)
}

func (e *ear) End(burst media.Burst) {
	h := e.open[burst.ID]
	delete(e.open, burst.ID)
	h.Burst = burst
	select {
	case e.ended <- h:
	default:
	}
}

// hears checks the actor's next burst against what was sent.
func (a *actor) hears(ctx context.Context, talker *actor, sent []speechfile.Frame) error {
	select {
	case h := <-a.ear.ended:
		if err := h.compare(address(talker.name), sent); err != nil {
			return fmt.Errorf("%s did not hear what %s said: %w%s", a.name, talker.name, err, packetTrouble(a.call.Stats()))
		}
		return nil
	case <-time.After(stepLimit):
		return fmt.Errorf("%s heard nothing from %s", a.name, talker.name)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// packetTrouble ends a sentence with what a call's packets have suffered, if anything.
func packetTrouble(stats media.Stats) (text string) {
	if stats.Lost > 0 {
		text += fmt.Sprintf("; %s never came", console.Count(stats.Lost, "packet"))
	}
	if stats.Late > 0 {
		text += fmt.Sprintf("; %s came too late, as on a busy machine, so try again", console.Count(stats.Late, "packet"))
	}
	return text
}

// compare allows only what the format itself does: it fills up the last pair,
// and audio/TETRA steals frames for the encryption's sync.
func (h *heard) compare(talker string, sent []speechfile.Frame) error {
	switch {
	case !h.Encrypted:
		return errors.New("the speech was not encrypted")
	case h.Talker != talker:
		return fmt.Errorf("floor control named %q as the talker", h.Talker)
	case len(h.frames) < len(sent) || len(h.frames) > len(sent)+len(sent)%2:
		return fmt.Errorf("%d frames were sent and %d heard", len(sent), len(h.frames))
	}
	var decoder acelp.Decoder
	var want [acelp.FrameSamples]int16
	for i, frame := range sent {
		if stolen := h.Format == payload.TETRA && i%2 == 0 && e2ee.StealsPair(i/2); stolen || frame.Bad {
			frame = speechfile.Frame{Bad: true}
			decoder.Conceal(&want)
		} else {
			decoder.Decode(frame.Bits, &want)
		}
		if h.frames[i] != media.Coded(frame) || !slices.Equal(h.samples[i*len(want):][:len(want)], want[:]) {
			return fmt.Errorf("frame %d of %d differs", i+1, len(sent))
		}
	}
	return nil
}
