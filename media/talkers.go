package media

import "github.com/tetraphone/tetraphone/internal/mediaplane/burst"

// talkers puts names to bursts, which are played after the floor has moved on.
type talkers struct {
	announced burst.Announced
	// playing remembers the names of the latest bursts, by ID.
	playing [4]struct {
		id   int
		name string
	}
}

func (t *talkers) announce(name string, ssrc uint32) {
	if name != "" {
		t.announced.Add(name, ssrc)
	}
}

func (t *talkers) name(heard *burst.Heard) string {
	known := &t.playing[heard.ID%len(t.playing)]
	if known.id != heard.ID || known.name == "" {
		known.id, known.name = heard.ID, t.announced.Name(heard.SSRC)
	}
	return known.name
}
