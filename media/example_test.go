package media_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/netip"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Two streams on loopback, with no signalling and no floor control.
func Example() {
	engine := media.NewEngine(media.Config{})
	defer engine.Close()
	loopback := netip.MustParseAddr("127.0.0.1")
	talker, err1 := engine.Open(loopback, false)
	listener, err2 := engine.Open(loopback, false)
	if err := errors.Join(err1, err2); err != nil {
		log.Print(err)
		return
	}
	defer talker.Close()
	defer listener.Close()

	toward := func(peer *media.Stream) media.Description {
		format := payload.TETRA.Params()
		return media.Description{Remote: peer.Local(), Send: format, Receive: []payload.Params{format}}
	}
	heard := make(chan media.BurstEnded, 1)
	fmt.Println("error:", errors.Join(
		listener.Start(toward(talker), nil, func(event media.Event) {
			if ended, ok := event.(media.BurstEnded); ok {
				heard <- ended
			}
		}),
		talker.Start(toward(listener), nil, nil),
		talker.Talk(context.Background(), media.SampledSpeech(audio.Samples(8000, make([]int16, 960)))),
	))
	fmt.Println("heard", (<-heard).Duration())
	// Output:
	// error: <nil>
	// heard 120ms
}
