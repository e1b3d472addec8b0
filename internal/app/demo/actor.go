package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// actor is one agent in a scene. It takes one call.
type actor struct {
	name      string
	demo      *demo
	agent     *ua.Agent
	events    chan ua.Event
	recorder  *speechfile.Recorder
	collector headless.Collector
	sinks     headless.Sinks
	call      *ua.Call
}

// newActor starts an agent that takes nothing but encrypted calls. What it
// hears from the talker named by aloud goes to the speaker too.
func (d *demo) newActor(name, recording, aloud string, config ua.Config) (a *actor, err error) {
	const moreThanASceneHas = 1024
	a = &actor{name: name, demo: d, events: make(chan ua.Event, moreThanASceneHas)}
	a.collector.Ended = make(chan *headless.Heard, moreThanASceneHas)
	if config.Security.Keyring, err = d.keyring(name); err != nil {
		return nil, err
	}
	if a.recorder, err = d.record(recording); err != nil {
		return nil, err
	}
	a.sinks = headless.Sinks{&a.collector, headless.NewRecording(a.recorder)}
	if d.Speaker != nil {
		a.sinks = append(a.sinks, onlyFrom{headless.NewLoudspeaker(d.Speaker), address(aloud)})
	}
	config.Security.SRTP, config.Security.E2EE, config.Media.Formats = ua.Required, ua.Required, []payload.Format{d.Format}
	config.Floor.MaxTalk, config.Network, config.OnEvent = -1, d.Network, a.onEvent
	if a.agent, err = ua.New(config); err != nil {
		return nil, errors.Join(err, a.recorder.Close())
	}
	return a, nil
}

// onlyFrom is a sink that plays one talker.
type onlyFrom struct {
	media.Sink
	talker string
}

func (o onlyFrom) Play(burst media.Burst, frame media.Frame) {
	if burst.Talker == o.talker {
		o.Sink.Play(burst, frame)
	}
}

func (a *actor) onEvent(event ua.Event) {
	line := console.Describe(event)
	line.Text, line.Fields = "", append([]slog.Attr{slog.String("agent", address(a.name))}, line.Fields...)
	a.demo.Print(line)
	if _, incoming := event.What.(ua.Incoming); incoming {
		go func() { _ = event.Call.Answer(ua.AnswerOptions{Sink: a.sinks}) }() // whoever awaits the call learns why not
	}
	select {
	case a.events <- event:
	default:
	}
}

// await returns the actor's next event, or floor notice, of type T.
func await[T any](ctx context.Context, a *actor) (found T, err error) {
	limit := time.After(stepLimit)
	for {
		select {
		case event := <-a.events:
			a.call = cmp.Or(event.Call, a.call)
			var ok bool
			if found, ok = ua.As[T](event); ok {
				return found, nil
			}
			if ended, over := event.What.(ua.Ended); over {
				return found, errors.Join(fmt.Errorf("%s's call ended early", a.name), ended.Err)
			}
		case <-limit:
			return found, fmt.Errorf("%s waited in vain for %T", a.name, found)
		case <-ctx.Done():
			return found, ctx.Err()
		}
	}
}

// talk starts a burst, and returns where its outcome will come.
func (a *actor) talk(ctx context.Context, speech *speechfile.Speech) <-chan error {
	done, call := make(chan error, 1), a.call
	go func() { done <- call.Talk(ctx, headless.SpeechOf(speech, a.demo.Format)) }()
	return done
}

// leave hangs up, and finishes the recording.
func (a *actor) leave() error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	a.agent.Close(ctx)
	return a.recorder.Close()
}

// cast is the actors of a scene.
type cast []*actor

func (c *cast) leave(err *error) {
	for _, a := range *c {
		*err = errors.Join(*err, a.leave())
	}
}
