package load

import (
	"testing"
	"time"
)

func TestReportThatMayHaveCrossedTheSpeechProvesNothing(t *testing.T) {
	at := func(seconds float64) time.Time {
		return time.Unix(1, 0).Add(time.Duration(seconds * float64(time.Second)))
	}
	var w reportWatch
	w.beginBurst(at(0), false)
	if w.provesAtEnd(at(60), false) || w.proves(at(0.7)) {
		t.Error("the first report proves it")
	}
	if w.provesAtEnd(at(3), false) || w.provesAtEnd(at(60), true) || !w.provesAtEnd(at(60), false) {
		t.Error("the doubt is not settled by the later reports")
	}
	w.beginBurst(at(5), false)
	if !w.proves(at(5.7)) {
		t.Error("a report that lacks an earlier burst proves nothing")
	}
	w.beginBurst(at(10), true)
	if w.proves(at(10.7)) {
		t.Error("a report that lacks only the start of a burst proves it")
	}
}
