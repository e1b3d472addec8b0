package main

import (
	"strings"
	"testing"
)

func TestPcapSaysWhetherItHoldsSDESKeys(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	_, address := user.serve("answer")
	for srtp, holdsKeys := range map[string]bool{"required": true, "off": false} {
		got := user.try("call " + address + " --play coded.bits --pcap call.pcapng --srtp " + srtp)
		if got.status != 0 || strings.Contains(got.errors, "call.pcapng holds SDES keys") != holdsKeys {
			t.Errorf("with SRTP %s: %+v", srtp, got)
		}
	}
}

// Errors and the results of keys are written without the printer of events.
func TestErrorsAndResultsCannotSteerTheTerminal(t *testing.T) {
	const reverse = "\u202e" // unlike ESC, every system allows it in a file's name
	user := newTerminal(t)
	user.refuses("inspect a"+reverse+"b.pcap", exitBadUsage, "a\ufffdb.pcap")
	user.holds(user.do("keys new a"+reverse+"b.yaml"), "a\ufffdb.yaml")
}
