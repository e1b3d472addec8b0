package ua_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Alice calls Bob on loopback, and talks for 120 ms.
func Example() {
	ctx := context.Background()
	secret := make([]byte, e2ee.TrafficKeySize)
	must(rand.Read(secret))
	security := ua.SecurityConfig{TrafficKeys: []e2ee.Key{must(e2ee.NewKey(1, secret))}}

	heard := make(chan media.BurstEnded, 1)
	bob := must(ua.New(ua.Config{ID: "sip:bob@example.org", Security: security, OnEvent: func(event ua.Event) {
		if _, ok := ua.As[ua.Incoming](event); ok {
			go func() { _ = event.Call.Answer(ua.AnswerOptions{}) }()
		}
		if burst, ok := ua.As[media.BurstEnded](event); ok {
			heard <- burst
		}
	}}))
	defer bob.Close(ctx)

	alice := must(ua.New(ua.Config{ID: "sip:alice@example.org", Security: security}))
	defer alice.Close(ctx)
	call := must(alice.Dial(ctx, bob.Contact(), ua.DialOptions{}))
	fmt.Println("error:", call.Talk(ctx, media.SampledSpeech(audio.Samples(8000, make([]int16, 960)))))

	burst := <-heard
	fmt.Println(burst.Talker, burst.Format, burst.Duration(), "encrypted:", burst.Encrypted)
	// Output:
	// error: <nil>
	// sip:alice@example.org bb 120ms encrypted: true
}
