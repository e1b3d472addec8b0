package burst

import (
	"errors"
	"io"
	"sync"

	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Clip is speech that is coded once for each format and mode, however many
// bursts send it. It is safe for concurrent use.
type Clip struct {
	// Speech returns the clip from its start. It must be finite.
	Speech func(payload.Format) *Speech

	codings sync.Map // of *coding, by codingKey
}

type codingKey struct {
	format payload.Format
	mode   uint8
}

type coding struct {
	frames func() ([]payload.Frame, error)
	// sound is that of each TETRA frame.
	sound func() [][]int16
}

func (c *Clip) coding(format payload.Format, mode uint8) *coding {
	key := codingKey{format, mode}
	found, ok := c.codings.Load(key)
	if !ok {
		frames := sync.OnceValues(func() ([]payload.Frame, error) { return c.encode(key) })
		found, _ = c.codings.LoadOrStore(key, &coding{frames, sync.OnceValue(func() [][]int16 {
			all, _ := frames() // which has worked, or nothing would be sent
			return soundOf(all)
		})})
	}
	return found.(*coding)
}

// Frames returns the clip as it is sent in a format and mode.
func (c *Clip) Frames(format payload.Format, mode uint8) ([]payload.Frame, error) {
	return c.coding(format, mode).frames()
}

func (c *Clip) encode(key codingKey) (frames []payload.Frame, err error) {
	source, err := c.Speech(key.format).frames(key.format)
	if err != nil {
		return nil, err
	}
	defer source.close()
	for {
		frame := payload.Frame{Mode: key.mode}
		switch err := source.next(&frame); {
		case err == nil:
			frames = append(frames, frame)
		case !errors.Is(err, io.EOF):
			return nil, err
		case len(frames) == 0:
			return nil, errors.New("the clip holds no sound")
		default:
			return frames, nil
		}
	}
}

func soundOf(frames []payload.Frame) [][]int16 {
	var decoder acelpDecoder
	sound := make([][]int16, len(frames))
	for i := range frames {
		sound[i] = make([]int16, acelp.FrameSamples)
		decoder.decode(&frames[i], sound[i])
	}
	return sound
}

// clipFramer goes round a clip until the speech's time is up.
type clipFramer struct {
	stateless
	speech  *Speech
	format  payload.Format
	stopped bool

	mode   uint8
	coding *coding
	frames []payload.Frame
	latest int
}

func (c *clipFramer) next(f *payload.Frame) error {
	if c.stopped || c.speech.Said >= c.speech.Length {
		return io.EOF
	}
	return c.pad(f)
}

// pad goes on with the clip, so that a listener hears nothing else.
func (c *clipFramer) pad(f *payload.Frame) (err error) {
	if c.frames == nil || f.Mode != c.mode {
		c.mode, c.coding = f.Mode, c.speech.Clip.coding(c.format, f.Mode)
		if c.frames, err = c.coding.frames(); err != nil {
			return err
		}
	}
	frameTime := c.format.FrameTime()
	c.latest = int(c.speech.Said/frameTime) % len(c.frames)
	*f = c.frames[c.latest]
	c.speech.Said += frameTime
	return nil
}

func (c *clipFramer) finish() { c.stopped = true }

func (c *clipFramer) samples(*payload.Frame) []int16 { return c.coding.sound()[c.latest] }
