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
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// hears checks the actor's next burst against what was sent.
func (a *actor) hears(ctx context.Context, talker *actor, sent []speechfile.Frame) error {
	select {
	case h := <-a.collector.Ended:
		if err := compare(h, address(talker.name), sent); err != nil {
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
func compare(h *headless.Heard, talker string, sent []speechfile.Frame) error {
	switch {
	case !h.Encrypted:
		return errors.New("the speech was not encrypted")
	case h.Talker != talker:
		return fmt.Errorf("floor control named %q as the talker", h.Talker)
	case len(h.Coded) < len(sent) || len(h.Coded) > len(sent)+len(sent)%2:
		return fmt.Errorf("%d frames were sent and %d heard", len(sent), len(h.Coded))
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
		if h.Coded[i] != media.Coded(frame) || !slices.Equal(h.Samples[i*len(want):][:len(want)], want[:]) {
			return fmt.Errorf("frame %d of %d differs", i+1, len(sent))
		}
	}
	return nil
}
