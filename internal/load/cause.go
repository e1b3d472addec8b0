package load

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/tetraphone/tetraphone/internal/load/figures"
	"github.com/tetraphone/tetraphone/internal/netio"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

var (
	errSetUpTimeout = errors.New("the call was not up within the time limit")
	errHungUpEarly  = errors.New("the peer hung up early")
	errNoGoodbye    = errors.New("our BYE was not confirmed")
)

// The causes whose own texts name addresses or times, and so would never add up.
var causes = []struct {
	err  error
	name string
}{
	{errNoGoodbye, "BYE not confirmed"},
	{errSetUpTimeout, "set-up timed out"},
	{errHungUpEarly, "hung up early"},
	{ua.ErrNoResponse, "no response"},
	{ua.ErrMediaTimeout, "no media"},
	{media.ErrNoFloorServer, "floor request unanswered"},
	{netio.ErrNoPorts, "out of ports"},
	{syscall.EMFILE, "out of descriptors"},
}

// causeOf returns the name that a failure is counted under.
func causeOf(err error) string {
	for _, cause := range causes {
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

// isGone reports whether a BYE has crossed the peer's own.
func isGone(err error) bool {
	const noSuchCall = 481
	refused, ok := errors.AsType[*ua.RefusedError](err)
	return ok && refused.Status == noSuchCall
}

// conclude counts the end of a call, and reports whether it completed.
func (g *Generator) conclude(ctx context.Context, err error, wasUp bool) bool {
	switch {
	case err == nil:
		g.meter.count(figures.Completed)
	case !wasUp && (ctx.Err() != nil || errors.Is(err, ua.ErrCancelled)):
		g.meter.count(figures.Interrupted)
	default:
		cause := causeOf(err)
		g.meter.note(func(f *figures.Figures) {
			if f.Fail(cause); errors.Is(err, netio.ErrNoPorts) || errors.Is(err, syscall.EMFILE) {
				f.Counts[figures.NotMade]++
			}
		})
		g.warnOnce(cause, "a call failed: "+strings.ReplaceAll(err.Error(), "\n", ": "))
	}
	return err == nil
}
