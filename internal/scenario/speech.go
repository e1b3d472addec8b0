package scenario

import (
	"cmp"
	"embed"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/config"
	"github.com/tetraphone/tetraphone/internal/speechfile"
	"github.com/tetraphone/tetraphone/internal/yamlfile"
	"github.com/tetraphone/tetraphone/media"
)

// The speech was synthesised with eSpeak NG.
//
//go:embed speech/*.wav
var builtInSpeech embed.FS

var builtInNames = []string{"check", "reply"}

// speech returns the file that a node names, or without an extension speech that is built in.
func (s *Scenario) speech(node yamlfile.Node) (*speechfile.Speech, error) {
	var name string
	if err := node.Decode(&name); err != nil {
		return nil, err
	}
	if s.speeches[name] == nil {
		loaded, err := s.loadSpeech(name)
		if err != nil {
			return nil, node.Errorf("%w", err)
		}
		loaded.Frames() // coded now, and not when the floor is already ours
		s.speeches[name] = loaded
	}
	return s.speeches[name], nil
}

func (s *Scenario) loadSpeech(name string) (*speechfile.Speech, error) {
	if filepath.Ext(name) != "" {
		config.Anchor(s.File, &name)
		return speechfile.Load(name)
	}
	if !slices.Contains(builtInNames, name) {
		return nil, fmt.Errorf("name a speech file with its extension, or for built-in speech %s", advice(name, builtInNames))
	}
	file, err := builtInSpeech.Open("speech/" + name + ".wav")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return speechfile.Read(file, speechfile.WAV)
}

// heard is a burst as it was played.
type heard struct {
	media.Burst
	frames  []media.Coded
	samples []int16
}

// missingFrom returns the share of the frames said that were not played. It is
// an error if one was played that was not said, or not in that order.
func (h *heard) missingFrom(said []speechfile.Frame) (float64, error) {
	if !h.Format.IsTETRA() {
		return 0, fmt.Errorf("the speech came as %v, whose frames cannot be compared; use \"like\"", h.Format)
	}
	played := h.frames
	if len(said)%2 == 1 && len(played) > len(said) { // the talker has filled up the last pair
		played = played[:len(played)-1]
	}
	rest := slices.DeleteFunc(slices.Clone(said), func(f speechfile.Frame) bool { return f.Bad })
	total, found := len(rest), 0
	for i, frame := range played {
		if frame.Bad {
			continue
		}
		at := slices.Index(rest, speechfile.Frame(frame))
		if at < 0 {
			return 0, fmt.Errorf("frame %d of the %d that were heard is not what the file has", i+1, len(h.frames))
		}
		rest, found = rest[at+1:], found+1
	}
	return float64(total-found) / float64(max(total, 1)), nil
}

// longestBurst bounds what a peer can make us keep.
const longestBurst = 10 * time.Minute

type burstKey struct {
	ssrc uint32
	id   int
}

// ear is a sink that keeps each burst until its last event.
type ear struct {
	mu   sync.Mutex
	open map[burstKey]*heard
}

func newEar() *ear { return &ear{open: map[burstKey]*heard{}} }

func (e *ear) Play(burst media.Burst, frame media.Frame) {
	e.mu.Lock()
	defer e.mu.Unlock()
	key := burstKey{burst.SSRC, burst.ID}
	h := cmp.Or(e.open[key], &heard{})
	if h.Burst, e.open[key] = burst, h; burst.Duration() <= longestBurst {
		frame.Coded.Bad = frame.Coded.Bad || frame.Concealed || frame.Muted
		h.frames, h.samples = append(h.frames, frame.Coded), append(h.samples, frame.Samples...)
	}
}

func (e *ear) End(media.Burst) {}

func (e *ear) take(burst media.Burst) *heard {
	e.mu.Lock()
	defer e.mu.Unlock()
	key := burstKey{burst.SSRC, burst.ID}
	h := cmp.Or(e.open[key], &heard{})
	delete(e.open, key)
	h.Burst = burst
	return h
}

// isHearing reports whether a burst is under way whose facts so far match.
func (e *ear) isHearing(matches func(facts) bool) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, h := range e.open {
		if matches(speechProperties.of(media.BurstEnded{Burst: h.Burst})) {
			return true
		}
	}
	return false
}
