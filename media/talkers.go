package media

import (
	"github.com/tetraphone/tetraphone/internal/burst"
)

// talkers puts names to bursts. Floor Taken and the speech travel apart, a
// burst is played after the floor has moved on, and servers may leave out the SSRC.
type talkers struct {
	// announced are the latest talkers, the newest first.
	announced [4]announcement
	// playing remembers the names of the latest bursts, by ID.
	playing [4]struct {
		id   int
		name string
	}
}

type announcement struct {
	name string
	ssrc uint32
}

func (t *talkers) announce(name string, ssrc uint32) {
	if name != "" {
		copy(t.announced[1:], t.announced[:])
		t.announced[0] = announcement{name, ssrc}
	}
}

func (t *talkers) name(heard *burst.Heard) string {
	known := &t.playing[heard.ID%len(t.playing)]
	if known.id != heard.ID || known.name == "" {
		known.id, known.name = heard.ID, t.lookUp(heard.SSRC)
	}
	return known.name
}

func (t *talkers) lookUp(ssrc uint32) string {
	for _, a := range t.announced {
		if a.ssrc == ssrc {
			return a.name
		}
	}
	if t.announced[0].ssrc == 0 {
		return t.announced[0].name
	}
	return ""
}
