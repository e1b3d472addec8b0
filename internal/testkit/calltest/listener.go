package calltest

import (
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/media"
)

// Listener is a sink that checks what it hears.
type Listener struct {
	*headless.Collector
	world *World
}

// NewListener returns one that has heard nothing.
func NewListener(w *World) Listener {
	return Listener{&headless.Collector{Ended: make(chan *headless.Heard, 4096)}, w}
}

// Next waits for the next burst to end.
func (l Listener) Next() *headless.Heard {
	l.world.T.Helper()
	select {
	case heard := <-l.Ended:
		return heard
	case <-time.After(patience):
		l.world.T.Fatal("nothing was heard")
		return nil
	}
}

// Hears fails unless the next burst is exactly these frames.
func (l Listener) Hears(frames []media.Coded) *headless.Heard {
	l.world.T.Helper()
	heard := l.Next()
	if !slices.Equal(heard.Coded, frames) {
		l.world.T.Fatalf("heard %+v, and not the %d frames that were sent", heard.Burst, len(frames))
	}
	return heard
}

// HearsNothing fails if a burst has been heard, or is in the next seconds.
func (l Listener) HearsNothing() {
	l.world.T.Helper()
	l.world.Pass(6 * time.Second)
	if len(l.Ended) > 0 {
		l.world.T.Fatalf("heard %+v", l.Next().Burst)
	}
}
