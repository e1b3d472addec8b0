package phone

import (
	"errors"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

func TestReleasedCommandsAndEventsAreKept(t *testing.T) {
	s := baseline.Surface{}
	for action := range actions {
		for _, member := range []string{"", `"target":"x"`, `"call":1`, `"db":1`} {
			command := strings.TrimSuffix(`{"command":"`+string(action)+`",`+member, ",") + "}"
			if _, err := ParseCommand(command); err == nil {
				s.Add("takes", command)
			}
		}
	}
	view := baseline.Filled[View]()
	s.AddLine(t, "event", view.status())
	s.AddLine(t, "event", view.history())
	s.AddLine(t, "event", Failure(Dial, errors.New("x")))
	p := &Phone{config: Config{Print: func(line console.Line) { s.AddLine(t, "event", line) }}}
	p.deviceReporter("speaker")(baseline.Filled[soundcard.Status]())
	s.Check(t, "phone")
}
