package sipstack

import "testing"

func TestReasonsAreReadAsOthersWriteThem(t *testing.T) {
	awkward := Reason{NotAcceptableHere, `no "common" format, \ or key`}
	for field, want := range map[string]Reason{
		awkward.Message().Headers.Get("Reason"):              awkward,
		`SIP ;cause=580 ;text="Precondition Failure"`:        {580, "Precondition Failure"},
		`Q.850;cause=16;text="Terminated", sip; cause = 408`: {408, ""},
		`SIP ;cause=200 ;text="Call completed elsewhere"`:    {},
		`Q.850;cause=488`:                  {},
		"SIP;cause=403;text=\"a\x1b[2Jb\"": {403, oneLine("a\x1b[2Jb")},
	} {
		equal(t, field, reasonIn(Headers{}.With("Reason", field)), want)
	}
}
