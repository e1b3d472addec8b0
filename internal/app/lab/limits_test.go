package lab

import (
	"testing"

	"github.com/tetraphone/tetraphone/internal/base/serial"
)

func TestEventsThatNobodyTakesAreBounded(t *testing.T) {
	told := 0
	l := &Lab{options: Options{OnEvent: func(Event) { told++ }}}
	l.events.Pause()
	for range serial.Long + 10 {
		l.log(Event{})
	}
	l.events.Resume()
	l.events.Wait()
	if told != 100_000 {
		t.Errorf("%d events were kept", told)
	}
}
