package lab

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

var errNoBearer = errors.New("the lab has no bearer; give it one in its file")

// Obey does "bearer GROUP on", "bearer GROUP off", "bearer GROUP auto" or "delay TIME".
func (l *Lab) Obey(command string) error {
	switch words := strings.Fields(command); {
	case len(words) == 0:
		return nil
	case l.bearer == nil:
		return errNoBearer
	case len(words) == 3 && words[0] == "bearer" && slices.Contains([]string{"on", "off", "auto"}, words[2]):
		return l.forceBearer(words[1], words[2])
	case len(words) == 2 && words[0] == "delay":
		var delay config.Duration
		if err := delay.UnmarshalText([]byte(words[1])); err != nil {
			return err
		}
		return l.delayBearer(time.Duration(delay))
	}
	return errors.New(`unknown command; write "bearer GROUP on", "bearer GROUP off", "bearer GROUP auto" or "delay 120ms"`)
}

func (l *Lab) forceBearer(group, choice string) error {
	id, err := l.parse(group)
	l.mu.Lock()
	g := l.groups[id.Name()]
	l.mu.Unlock()
	if err != nil || g == nil {
		return fmt.Errorf("there is no group %q", group)
	}
	l.bearer.Force(g.name(), choice != "auto", choice == "on")
	for _, c := range l.runningCalls() {
		c.media.ReviewBearer()
	}
	return nil
}

func (l *Lab) delayBearer(delay time.Duration) error {
	if delay > relay.LongestBearerDelay {
		return fmt.Errorf("the delay runs from 0 to %v", relay.LongestBearerDelay)
	}
	l.bearer.SetDelay(delay)
	for _, c := range l.runningCalls() {
		c.media.MeasureAgain()
	}
	return nil
}
