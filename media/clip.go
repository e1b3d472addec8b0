package media

import (
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Clip is speech for many calls, such as an announcement. It is coded once for
// each format, and streams share the frames. It is safe for concurrent use.
type Clip struct{ clip burst.Clip }

// NewClip returns the clip of the speech, which must be finite and not live.
// The function is called once for each format and AMR mode.
func NewClip(speech func(payload.Format) *Speech) *Clip {
	return &Clip{burst.Clip{Speech: func(f payload.Format) *burst.Speech { return &speech(f).speech }}}
}

// Speech returns the clip from its start, cut or repeated to the given length.
func (c *Clip) Speech(length time.Duration) *Speech {
	return &Speech{burst.Speech{Clip: &c.clip, Length: length}}
}

// Frames returns the clip as a listener gets it in [Frame.Data], for AMR in the
// highest mode. Asking beforehand spares the first stream the work of coding.
func (c *Clip) Frames(format payload.Format) ([][]byte, error) {
	if err := CheckFormat(format); err != nil {
		return nil, err
	}
	frames, err := c.clip.Frames(format, format.Params().BestMode(payload.ModeRequest{}))
	data := make([][]byte, len(frames))
	for i := range frames {
		data[i] = slices.Clone(frames[i].Data())
	}
	return data, err
}
