package ua

import (
	"context"

	"github.com/tetraphone/tetraphone/media"
)

// SendControl is for test tools. See [media.Stream.SendControl].
func (c *Call) SendControl(datagram []byte) error {
	if stream := c.currentStream(); stream != nil {
		return stream.SendControl(datagram)
	}
	return ErrNotUp
}

// TalkWithoutFloor is for test tools. See [media.Stream.TalkWithoutFloor].
func (c *Call) TalkWithoutFloor(ctx context.Context, speech *media.Speech) error {
	if stream := c.currentStream(); stream != nil {
		return stream.TalkWithoutFloor(ctx, speech)
	}
	return ErrNotUp
}
