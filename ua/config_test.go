package ua_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func TestMistakesInConfigAreNamed(t *testing.T) {
	for want, config := range map[string]ua.Config{
		"not a SIP address":   {ID: "alice@example.org\r\nX: y"},
		"must not hold a pas": {ID: "sip:alice:secret@example.org"},
		"names no user":       {ID: "sip:example.org"},
		"needs an id":         {SIP: ua.SIPConfig{Registrar: "127.0.0.1"}},
		"need an MCPTT serve": {Service: ua.ServiceConfig{Groups: []string{"fire"}}},
		"no key for it":       {Security: ua.SecurityConfig{E2EE: ua.Required}},
		"only the formats bb": encrypted(payload.PCMA),
		"no room for a call":  {Media: ua.MediaConfig{FirstPort: 7000, LastPort: 7001}},
		"at least 1m30s":      {SIP: ua.SIPConfig{SessionTimer: time.Second}},
		"resource priority":   {Service: ua.ServiceConfig{ResourcePriority: map[ua.Urgency]string{ua.Emergency: "high"}}},
	} {
		if _, err := ua.New(config); !errors.Is(err, ua.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestPoliciesFollowTheKeys(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		keyring := w.Keyring(w.NewKMS(), "alice")
		for _, c := range []struct {
			keys       ua.SecurityConfig
			srtp, e2ee ua.Policy
		}{
			{ua.SecurityConfig{}, ua.Optional, ua.Off},
			{ua.SecurityConfig{TrafficKeys: ct.TrafficKeys(1)}, ua.Optional, ua.Required},
			{ua.SecurityConfig{Keyring: keyring}, ua.Required, ua.Optional},
			{ua.SecurityConfig{Keyring: keyring, TrafficKeys: ct.TrafficKeys(1)}, ua.Required, ua.Required},
		} {
			if srtp, e2ee := w.NewPhone("alice", ua.Config{Security: c.keys}).Policies(); srtp != c.srtp || e2ee != c.e2ee {
				t.Errorf("got %v and %v, want %v and %v", srtp, e2ee, c.srtp, c.e2ee)
			}
		}
	})
}
