package phone

import (
	"context"
	"crypto/rand"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/ua"
)

// StartEcho starts a partner on loopback who talks back what it hears. It gives
// config a new traffic key, unless that has one, and lets the partner share it.
// Config loses its MIKEY keys.
func StartEcho(config *ua.Config) (*ua.Agent, error) {
	security := &config.Security
	security.Keyring, security.GroupKeys = nil, nil // The partner has no identity that a KMS knows.
	if len(security.TrafficKeys) == 0 {
		secret := make([]byte, e2ee.TrafficKeySize)
		_, _ = rand.Read(secret) // which cannot fail
		key, err := e2ee.NewKey(1, secret)
		if err != nil {
			return nil, err
		}
		security.TrafficKeys = []e2ee.Key{key}
	}
	return ua.New(ua.Config{
		ID: "sip:echo@localhost", Security: ua.SecurityConfig{TrafficKeys: security.TrafficKeys, E2EE: security.E2EE},
		Network: config.Network,
		OnEvent: func(event ua.Event) {
			if _, incoming := event.What.(ua.Incoming); incoming {
				// Whatever goes wrong, the phone shows it from its own end.
				go func() { _ = headless.Script{Echo: true}.Answer(context.Background(), event.Call) }()
			}
		},
	})
}
