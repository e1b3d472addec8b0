package load

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

var (
	errSetUpTimeout  = errors.New("the call was not up within the time limit")
	errHungUpEarly   = errors.New("the peer hung up early")
	errNoGoodbye     = errors.New("our BYE was not confirmed")
	errNoSpeech      = errors.New("not one speech packet came")
	errSpeechDropped = errors.New("every packet that came was discarded")
)

type namedCause struct {
	err  error
	name string
}

// shortages are the causes that lie with this machine. They come first, since they bring about others.
var shortages = []namedCause{
	{netio.ErrNoPorts, "out of ports"},
	{syscall.EMFILE, "out of descriptors"},
	{syscall.ENFILE, "out of descriptors"},
	{syscall.ENOBUFS, "out of memory"},
	{syscall.ENOMEM, "out of memory"},
}

// The causes whose own texts name addresses or times, and so would never add up.
var causes = []namedCause{
	{errNoSpeech, "no speech came"},
	{errSpeechDropped, "all speech was discarded"},
	{errNoGoodbye, "BYE not confirmed"},
	{errSetUpTimeout, "set-up timed out"},
	{errHungUpEarly, "hung up early"},
	{ua.ErrNoResponse, "no response"},
	{ua.ErrMediaTimeout, "no media"},
	{media.ErrNoFloorServer, "floor request unanswered"},
}

// causeOf returns the name that a failure is counted under.
func causeOf(err error) string {
	for _, cause := range slices.Concat(shortages, causes) {
		if errors.Is(err, cause.err) {
			return cause.name
		}
	}
	name, _, _ := strings.Cut(err.Error(), ": ")
	name, _, _ = strings.Cut(name, "; ")
	if refused, ok := errors.AsType[*ua.RefusedError](err); ok && refused.Warning != 0 {
		return fmt.Sprintf("%.80s, warning %d", name, refused.Warning)
	}
	return fmt.Sprintf("%.100s", name)
}

// checkHeard returns why a call that is done has failed as a listener, if it has.
func checkHeard(call *ua.Call) error {
	const held = "another user held the floor for a second or more"
	switch {
	case headless.CheckHeard(call) == nil:
		return nil
	case receptionOf(call.Stats()).Dropped > 0:
		return fmt.Errorf("%s, and %w; check the keys, the formats and the address that speech comes from", held, errSpeechDropped)
	}
	return fmt.Errorf("%s, and %w; check that the server relays speech, and the path to our media ports", held, errNoSpeech)
}

// isGone reports whether a BYE has crossed the peer's own.
func isGone(err error) bool {
	refused, ok := errors.AsType[*ua.RefusedError](err)
	return ok && refused.Status == int(sipstack.NoSuchCall)
}

// conclude counts the end of a leg, and reports whether it completed.
func (g *Generator) conclude(ctx context.Context, a *activeCall, err error, wasUp bool) bool {
	outcome := figures.Failed
	switch {
	case err == nil:
		outcome = figures.Completed
		g.meter.count(outcome)
	case !wasUp && (ctx.Err() != nil || errors.Is(err, ua.ErrCancelled)):
		outcome = figures.Interrupted
		g.meter.count(outcome)
	default:
		cause := causeOf(err)
		g.meter.note(func(f *figures.Figures) {
			f.Fail(cause)
			if slices.ContainsFunc(shortages, func(c namedCause) bool { return errors.Is(err, c.err) }) {
				f.Counts[figures.NotMade]++
			}
		})
		g.warnOnce(cause, "a call failed: "+strings.ReplaceAll(err.Error(), "\n", ": "))
	}
	g.roster.end(a.whole, outcome)
	return err == nil
}
