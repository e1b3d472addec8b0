package load

import (
	"bytes"
	"slices"
	"sync/atomic"

	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// nowhere is the place of a frame that a script has more than once, and of a
// listener who does not know yet how far the talker has come.
const nowhere = -1

// script is the frames that a talker sends, round and round.
type script struct {
	frames [][]byte
	places map[string]int
}

func newScript(frames [][]byte) *script {
	s := &script{frames: frames, places: map[string]int{}}
	for i, frame := range frames {
		if _, again := s.places[string(frame)]; again {
			i = nowhere
		}
		s.places[string(frame)] = i
	}
	return s
}

// follow reports whether frame may come at a place, and returns the place after it.
// A frame that did not come is nil.
func (s *script) follow(place int, frame []byte) (next int, right bool) {
	right = frame == nil || place != nowhere && bytes.Equal(frame, s.frames[place])
	if !right {
		found, known := s.places[string(frame)]
		// One slip is one wrong frame, and those after it are in order again.
		right = known && place == nowhere
		if known && found != nowhere {
			place = found
		}
	}
	if place == nowhere {
		return nowhere, right
	}
	return (place + 1) % len(s.frames), right
}

// checker is a sink that compares the frames of one call with the script.
type checker struct {
	scripts      map[payload.Format]*script
	bursts       []checkedBurst
	right, wrong atomic.Int64
	// first is the room for bursts until they overlap, which spares a cache miss for each frame.
	first [1]checkedBurst
}

type checkedBurst struct {
	id, place int
	script    *script
}

var _ media.CodedSink = (*checker)(nil)

func (*checker) CodedOnly() {}

func (c *checker) find(id int) int {
	return slices.IndexFunc(c.bursts, func(b checkedBurst) bool { return b.id == id })
}

func (c *checker) Play(burst media.Burst, frame media.Frame) {
	i := c.find(burst.ID)
	if i < 0 {
		if c.bursts == nil {
			c.bursts = c.first[:0]
		}
		i, c.bursts = len(c.bursts), append(c.bursts, checkedBurst{burst.ID, nowhere, c.scripts[burst.Format]})
	}
	b := &c.bursts[i]
	var right bool
	b.place, right = b.script.follow(b.place, frame.Data)
	switch {
	case frame.Data == nil:
	case right:
		c.right.Add(1)
	default:
		c.wrong.Add(1)
	}
}

func (c *checker) End(burst media.Burst) {
	if i := c.find(burst.ID); i >= 0 {
		c.bursts = slices.Delete(c.bursts, i, i+1)
	}
}
