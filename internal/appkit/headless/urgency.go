package headless

import (
	"context"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/ua"
)

// Urgency says when a call is urgent.
type Urgency struct {
	Level ua.Urgency
	// From is the time until the upgrade, or zero if the call begins so. For is
	// the time from then until the cancellation, or zero for never.
	From, For time.Duration
}

// Follow upgrades and cancels, unless the call or ctx ends first.
func (u Urgency) Follow(ctx context.Context, call *ua.Call) error {
	for _, step := range []struct {
		after time.Duration
		to    ua.Urgency
	}{{u.From, u.Level}, {u.For, ua.Normal}} {
		if step.after == 0 {
			continue
		}
		if !Pause(ctx, call, step.after) {
			return nil
		}
		if err := call.SetUrgency(ctx, step.to); err != nil && call.Info().State == ua.Up && ctx.Err() == nil {
			return fmt.Errorf("the change to %v was refused: %w", step.to, err)
		}
	}
	return nil
}
