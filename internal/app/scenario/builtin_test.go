package scenario

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/media/payload"
)

func builtIn(t *testing.T, name string, options Options) *Scenario {
	t.Helper()
	_, data, _ := BuiltIn(name)
	return mustParse(t, string(data), options)
}

func TestBuiltInScenariosPassInUnderAMinute(t *testing.T) {
	var total time.Duration
	for _, name := range BuiltInNames() {
		t.Run(name, func(t *testing.T) {
			s := builtIn(t, name, Options{})
			if s.lab.Bearer != nil {
				t.Error("it uses multicast")
			}
			result := simulate(t, s, nil)
			mustPass(t, result)
			total += result.Duration
		})
	}
	if len(BuiltInNames()) < 12 || total > 45*time.Second {
		t.Errorf("%d scenarios take %v", len(BuiltInNames()), total)
	}
}

func TestBuiltInsAllowForWhatAudioTETRASteals(t *testing.T) {
	inTETRA := Options{Override: func(s *config.Settings) error {
		s.Format = []payload.Format{payload.TETRA}
		return nil
	}}
	for _, name := range []string{"group-call", "private-call", "pre-established", "chat-late-entry"} {
		t.Run(name, func(t *testing.T) { mustPass(t, simulate(t, builtIn(t, name, inTETRA), nil)) })
	}
}
