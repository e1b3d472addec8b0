package netio

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestBacklogLastsUntilAReadFallsShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		backlog := &Backlog{Reader: strings.NewReader("12345")}
		for _, want := range []time.Duration{time.Second, 2 * time.Second, 0} {
			_, _ = backlog.Read(make([]byte, 2))
			time.Sleep(time.Second)
			if backlog.Behind() != want {
				t.Errorf("behind by %v, want %v", backlog.Behind(), want)
			}
		}
	})
}
