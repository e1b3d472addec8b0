package ua

import (
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
)

func TestAnAgentHoldsTenThousandCalls(t *testing.T) {
	s, err := resolve(Config{})
	if err != nil {
		t.Fatal(err)
	}
	a := &Agent{settings: s}
	for i := range 10_001 {
		if _, _, err := a.newCall(CallInfo{}); (err == nil) != (i < 10_000) {
			t.Fatalf("call %d gives %v", i+1, err)
		}
	}
}

// The lab sends no such Connect.
func TestAConnectWithoutAKeyDoesNotGetAroundMIKEY(t *testing.T) {
	keyring, err := mikey.NewKeyring(mikey.Config{Identity: "sip:bob@example.org"})
	if err != nil {
		t.Fatal(err)
	}
	s, err := resolve(Config{Security: SecurityConfig{Keyring: keyring}})
	if err != nil {
		t.Fatal(err)
	}
	session := &preEstablished{agent: &Agent{settings: s}}
	if _, err := session.keysFor(CallInfo{Peer: "sip:alice@example.org"}, floor.Message{}); err == nil || !strings.Contains(err.Error(), "has no key") {
		t.Errorf("got %v", err)
	}
}
