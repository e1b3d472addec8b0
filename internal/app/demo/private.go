package demo

import (
	"cmp"
	"context"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/ua"
)

// privateCall is the first scene: two phones, and no server.
func (d *demo) privateCall(ctx context.Context) (err error) {
	var actors cast
	defer actors.leave(&err)
	// One end's tap sees all of the call.
	for _, role := range []struct {
		name, hears string
		config      ua.Config
	}{{"Alice", "Bob", ua.Config{Tap: d.Tap}}, {"Bob", "Alice", ua.Config{}}} {
		a, err := d.newActor(role.name, role.name+"-heard", role.hears, role.config)
		if err != nil {
			return err
		}
		actors = append(actors, a)
	}
	alice, bob := actors[0], actors[1]

	d.tell("1. A private call, with no server")
	if _, err := alice.agent.Dial(ctx, bob.agent.Contact(), ua.DialOptions{Sink: alice.sinks}); err != nil {
		return err
	}
	up, err := await[ua.Established](ctx, alice)
	if err != nil {
		return err
	}
	answered, err := await[ua.Established](ctx, bob)
	if err != nil {
		return err
	}
	d.tell("   Alice calls Bob at %v, and he answers after %s.", bob.agent.Addr(), console.Brief(up.SetUpTime))
	d.tell("   Her INVITE carried a key that only he can open, signed by %s.", answered.Security.Verified)
	d.tell("   Speech is %s, encrypted end to end inside SRTP (%v).", up.Format.Encoding(), up.Security.SRTP)

	if err := d.takeTurn(ctx, alice, bob, cmp.Or(d.Speech, d.check)); err != nil {
		return err
	}
	if err := d.takeTurn(ctx, bob, alice, d.reply); err != nil {
		return err
	}
	return d.hangUp(ctx, alice)
}

func (d *demo) takeTurn(ctx context.Context, talker, listener *actor, speech *speechfile.Speech) error {
	done := talker.talk(ctx, speech)
	granted, err := await[floor.Granted](ctx, talker)
	if err != nil {
		return err
	}
	d.tell("   %s asks for the floor, has it after %s, and talks for %s.", talker.name, console.Brief(granted.AccessTime), console.Brief(speech.Duration()))
	if err := <-done; err != nil {
		return err
	}
	if err := listener.hears(ctx, talker, speech.Frames()); err != nil {
		return err
	}
	d.tell("   %s heard those %d frames as they were sent.", listener.name, len(speech.Frames()))
	return nil
}

func (d *demo) hangUp(ctx context.Context, a *actor) error {
	if err := a.call.HangUp(ctx); err != nil {
		return err
	}
	ended, err := await[ua.Ended](ctx, a)
	if err != nil {
		return err
	}
	stats := ended.Stats
	d.tell("   %s hangs up. Set-up %s, floor access %s, loss %.1f%%, jitter %s.",
		a.name, console.Brief(ended.SetUpTime), console.Brief(stats.Access.Mean()), 100*stats.Loss(), console.Brief(stats.Jitter))
	return ended.Err
}
