package load

import (
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/load/ledger"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// briefPress is how long somebody may hold the floor and say nothing.
const briefPress = time.Second

var (
	errNoSpeech      = errors.New("not one speech packet came")
	errSpeechDropped = errors.New("every packet that came was discarded")
)

// floorWatch knows how long others have held the floor, whether or not they are our users.
type floorWatch struct {
	since   time.Time // zero unless another has it now
	longest time.Duration
}

func (w *floorWatch) note(at time.Time, notice floor.Notice) {
	switch notice.(type) {
	case floor.Taken:
		w.release(at)
		w.since = at
	case floor.Idle, floor.BurstEnded, floor.Granted:
		w.release(at)
	}
}

func (w *floorWatch) release(at time.Time) {
	if !w.since.IsZero() {
		w.since, w.longest = time.Time{}, max(w.longest, at.Sub(w.since))
	}
}

// check returns why a leg that has ended has failed as a listener, if it has.
func (w *floorWatch) check(got ledger.Reception) error {
	switch {
	case w.longest < briefPress || got.Received > 0:
		return nil
	case got.Dropped > 0:
		return fmt.Errorf("another user held the floor for %s, and %w; check the keys, the formats and the address that speech comes from",
			console.Brief(w.longest), errSpeechDropped)
	}
	return fmt.Errorf("another user held the floor for %s, and %w; check that the server relays speech, and the path to our media ports",
		console.Brief(w.longest), errNoSpeech)
}
