package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	group = "sip:fire@" + domain
	// headStart lets Alice say a few words before she is interrupted.
	headStart = 900 * time.Millisecond
)

// groupCall is the second scene: three phones, and the lab.
func (d *demo) groupCall(ctx context.Context) (err error) {
	crew, password := []string{"Alice", "Bob", "Carol"}, ua.NewSecret(rand.Text())
	config := lab.Config{Domain: domain, Groups: []lab.GroupConfig{{ID: group}}}
	for _, name := range crew {
		config.Users = append(config.Users, lab.UserConfig{ID: address(name), Password: password})
		config.Groups[0].Members = append(config.Groups[0].Members, address(name))
	}
	// The agents' tap sees all that the lab sends and receives.
	server, err := lab.Start(config, lab.Options{Listen: netip.MustParseAddrPort("127.0.0.1:0"), KMS: d.kms, Media: netio.Config{Network: d.Network}})
	if err != nil {
		return err
	}
	defer server.Close(ctx)

	d.tell("2. A group call, through the lab's MCPTT server at %v", server.Addr())
	var actors cast
	defer actors.leave(&err)
	for i, name := range crew {
		// Each is heard aloud as the next one hears it, and so only once.
		a, err := d.newActor(name, "group-"+name+"-heard", crew[(i+2)%3], ua.Config{
			Tap:     d.Tap,
			SIP:     ua.SIPConfig{Registrar: server.Addr().String(), Password: password},
			Service: ua.ServiceConfig{Server: lab.Identity(config), Groups: []string{group}},
		})
		if err != nil {
			return err
		}
		actors = append(actors, a)
		if err := a.agent.Connect(ctx); err != nil {
			return err
		}
		if _, err := await[ua.GroupKey](ctx, a); err != nil {
			return err
		}
	}
	d.tell("   All three register, affiliate to %s and get its key.", group)
	alice, bob, carol := actors[0], actors[1], actors[2]
	if _, err := alice.agent.Dial(ctx, group, ua.DialOptions{Sink: alice.sinks, Kind: ua.Prearranged}); err != nil {
		return err
	}
	for _, a := range actors {
		if _, err := await[floor.Idle](ctx, a); err != nil {
			return err
		}
	}
	cutShort, err := d.contend(ctx, alice, bob, carol)
	if err != nil {
		return err
	}
	for _, check := range []struct {
		listener, talker *actor
		sent             []speechfile.Frame
	}{
		{bob, alice, cutShort},
		{carol, alice, cutShort},
		{alice, carol, d.mayday.Frames()},
		{bob, carol, d.mayday.Frames()},
		{alice, bob, d.reply.Frames()},
		{carol, bob, d.reply.Frames()},
	} {
		if err := check.listener.hears(ctx, check.talker, check.sent); err != nil {
			return err
		}
	}
	d.tell("   Each heard the other two as they were sent. The server relayed without decrypting.")
	return d.hangUp(ctx, alice)
}

// contend has all three ask for the floor, and returns as much as Alice got to say.
func (d *demo) contend(ctx context.Context, alice, bob, carol *actor) ([]speechfile.Frame, error) {
	aliceDone := alice.talk(ctx, d.check)
	if _, err := await[floor.Taken](ctx, bob); err != nil {
		return nil, err
	}
	d.tell("   Alice calls the group and talks.")
	bobDone := bob.talk(ctx, d.reply)
	queued, err := await[floor.Queued](ctx, bob)
	if err != nil {
		return nil, err
	}
	d.tell("   Bob asks for the floor, and is queued at position %d.", queued.Position)

	time.Sleep(headStart)
	if err := carol.call.SetUrgency(ctx, ua.Emergency); err != nil {
		return nil, err
	}
	carolDone := carol.talk(ctx, d.mayday)
	switch err := <-aliceDone; {
	case err == nil:
		return nil, fmt.Errorf("%s talked to the end, and was not pre-empted by the emergency", alice.name)
	case !errors.Is(err, media.ErrRevoked):
		return nil, fmt.Errorf("%s could not go on talking: %w", alice.name, err)
	}
	talked, err := await[media.TalkEnded](ctx, alice)
	if err != nil {
		return nil, err
	}
	d.tell("   Carol declares an emergency and pre-empts Alice after %s.", console.Brief(talked.Duration))
	if err := <-carolDone; err != nil {
		return nil, err
	}
	if _, err := await[floor.Granted](ctx, bob); err != nil {
		return nil, err
	}
	d.tell("   Carol has finished, and the queue gives Bob his turn.")
	said := d.check.Frames()
	return said[:min(talked.Frames, len(said))], <-bobDone // the last pair may have been filled up
}
