package ua

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
)

const (
	// linger is how long speech that a BYE has overtaken is still played.
	linger = 120 * time.Millisecond
	// byeWait is how long a call that fails waits for its BYE to be confirmed.
	byeWait = time.Second
)

// Call is one call, from its first message to its end.
type Call struct {
	agent *Agent
	id    int
	began time.Time
	// setUp ends when the user gives up a call that is not up yet.
	setUp context.Context
	abort context.CancelFunc
	done  chan struct{}

	// mu is taken before any other lock of this package or of media.
	mu        sync.Mutex
	info      CallInfo
	announced bool // its first event has been sent
	upSince   time.Time
	err       error

	control    callControl
	invitation invitation // until it is answered
	stream     *media.Stream
	keys       callKeys
	keyChange  *time.Timer // set while a group's key is due to begin or end
	// viaServer says that floor control ends at our MCPTT server.
	viaServer bool
	// cameFrom is the neighbour of an incoming call, if its SDP is not to be trusted.
	cameFrom netip.Addr
	// identity is the server's name for the call.
	identity string
	handover handover
}

// ID numbers an agent's calls from 1.
func (c *Call) ID() int { return c.id }

// Info describes the call as it is now.
func (c *Call) Info() CallInfo {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.snapshot()
}

func (c *Call) snapshot() CallInfo {
	info := c.info
	if info.State == Up {
		info.Duration = time.Since(c.upSince)
	}
	return info
}

// Stats returns the counts so far.
func (c *Call) Stats() media.Stats {
	if stream := c.currentStream(); stream != nil {
		return stream.Stats()
	}
	return media.Stats{}
}

func (c *Call) currentStream() *media.Stream {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stream
}

// Done is closed when the call has ended and its sink has had the last frame.
func (c *Call) Done() <-chan struct{} { return c.done }

// Err returns why the call failed. It is nil while the call lasts, and if
// someone hung up a call that was up.
func (c *Call) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Talk asks for the floor, sends speech as one talk burst, and gives the floor
// back. Ending ctx lets go of the button. See [media.Stream.Talk] for the errors.
func (c *Call) Talk(ctx context.Context, speech *media.Speech) error {
	if stream := c.currentStream(); stream != nil {
		return stream.Talk(ctx, speech)
	}
	return ErrNotUp
}

// FloorState returns our state as a floor participant, and false without floor control.
func (c *Call) FloorState() (floor.State, bool) {
	if stream := c.currentStream(); stream != nil {
		return stream.FloorState()
	}
	return floor.StartStop, false
}

// RequestPosition asks where our queued floor request stands. A [floor.Queued] tells.
func (c *Call) RequestPosition() {
	if stream := c.currentStream(); stream != nil {
		stream.RequestPosition()
	}
}

// HangUp ends the call in whatever state it is: it cancels, declines or says
// goodbye. An error means that the peer did not confirm that before ctx ended.
func (c *Call) HangUp(ctx context.Context) error {
	c.abort()
	if c.Decline() == nil {
		return nil
	}
	var err error
	if c.Info().State == Up {
		err = c.end(ctx, nil)
	}
	select {
	case <-c.done:
	case <-ctx.Done():
	}
	return publicError(err)
}

// establish starts the media of a call that has been agreed.
func (c *Call) establish(sink media.Sink) error {
	c.mu.Lock()
	c.upSince = time.Now()
	c.info.State, c.info.SetUpTime = Up, c.upSince.Sub(c.began)
	err := c.takeGroupKeys() // which may have changed during the set-up
	description := c.describe()
	c.agent.emit(c, Established{c.info})
	if err == nil {
		err = c.stream.Start(description, sink, c.onMedia)
	}
	if err == nil && c.info.Urgency != Normal {
		c.stream.SetUrgency(c.info.Urgency.indicator(), !c.info.Incoming)
	}
	c.mu.Unlock()

	switch {
	case err != nil:
		c.fail(err)
	case c.setUp.Err() != nil:
		c.fail(nil)
	default:
		c.signalling().serve()
	}
	return err
}

// onMedia runs under the stream's lock.
func (c *Call) onMedia(event media.Event) {
	c.agent.emit(c, Media{event})
	switch e := event.(type) {
	case media.TimedOut:
		go c.fail(fmt.Errorf("%w for %v; it or the path may be down", ErrMediaTimeout, e.Silence.Round(time.Second)))
	case media.TalkEnded:
		if errors.Is(e.Err, media.ErrKeySpent) {
			go func() { _ = c.Rekey(c.agent.service.life) }() // or else the next talk fails too, and says so
		}
	case media.FloorChanged:
		switch e.Notice.(type) {
		case floor.BroadcastEnded:
			go c.fail(nil)
		case floor.TimedOut:
			go c.verify()
		}
	}
}

func (c *Call) verify() {
	if c.Info().State == Up {
		c.signalling().verify()
	}
}

func (c *Call) endByPeer(cause error) {
	if !c.markOver(cause, true) {
		return
	}
	c.stream.StopSending()
	time.Sleep(linger)
	c.release()
}

// fail ends the call on our own account.
func (c *Call) fail(cause error) {
	ctx, cancel := context.WithTimeout(context.Background(), byeWait)
	defer cancel()
	_ = c.end(ctx, cause) // the cause says more than a lost BYE
}

func (c *Call) end(ctx context.Context, cause error) error {
	if !c.markOver(cause, false) {
		return nil
	}
	if c.stream != nil {
		c.stream.StopSending()
	}
	err := c.signalling().hangUp(ctx)
	c.release()
	return err
}

// markOver reports whether the call had not ended before. Whoever gets true
// must release it.
func (c *Call) markOver(cause error, byPeer bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.info.State == Over {
		return false
	}
	if c.keyChange != nil {
		c.keyChange.Stop()
	}
	c.info = c.snapshot()
	c.info.State, c.info.HungUpByPeer, c.err, c.invitation = Over, byPeer && cause == nil, publicError(cause), nil
	return true
}

func (c *Call) release() {
	c.abort()
	if c.stream != nil {
		c.stream.Close()
	}
	c.signalling().release()
	if c.announced {
		c.agent.emit(c, Ended{c.Info(), c.Stats(), c.Err()})
	}
	c.agent.forget(c)
	close(c.done)
}

// cancelled names the ways in which a set-up is given up alike.
func cancelled(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, sipstack.ErrEnded) {
		return ErrCancelled
	}
	return err
}
