//go:build interop

package interop

import (
	"fmt"
	"strings"
	"testing"
)

// startSIPp has SIPp make or take calls from a port, and end with status 0 if all went by the scenario.
func startSIPp(t *testing.T, transport string, port, calls int, args ...string) *process {
	t.Helper()
	return start(t, "sipp", append([]string{
		"-t", map[string]string{"udp": "u1", "tcp": "t1"}[transport], "-m", fmt.Sprint(calls), "-nostdin", "-bind_local",
		"-i", "127.0.0.1", "-p", fmt.Sprint(port), "-ci", "127.0.0.1", "-cp", fmt.Sprint(port + 1), "-mi", "127.0.0.1", "-mp", fmt.Sprint(newPort()),
	}, args...)...)
}

// startSIPpCallee returns when SIPp listens, with its address.
func startSIPpCallee(t *testing.T, transport string, args ...string) (sipp *process, address string) {
	t.Helper()
	port := newPort()
	sipp = startSIPp(t, transport, port, 1, args...)
	sipp.waitListening(transport, port)
	return sipp, "sip:sipp@" + loopback(port)
}

func overUDPAndTCP(t *testing.T, test func(t *testing.T, transport string)) {
	t.Helper()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			test(t, transport)
		})
	}
}

func TestSIPpCallsUs(t *testing.T) {
	t.Parallel()
	overUDPAndTCP(t, func(t *testing.T, transport string) {
		t.Helper()
		callee := startProduct(t, "answer", "--listen", loopback(newPort()), "--calls", "1")
		startSIPp(t, transport, newPort(), 1, callee.waitAddress(),
			"-sf", peerFile(t, "sipp/caller.xml"), "-key", "padding", strings.Repeat("x", 6000)).waitExit(0)
		callee.waitEvent("established", fields{"peer": "sip:from-the-body@example.org", "format": "bb", "floor": "true", "security.transport": transport})
		callee.waitEvent("changed", fields{"held": "true"})
		callee.waitEvent("changed", fields{"held": "false"})
		callee.waitEvent("ended", fields{"by_peer": "true", "error": ""})
		callee.waitEvent("stopped", fields{"sip_malformed": "0"})
		callee.waitExit(0)
	})
}

func TestSIPpCancelsItsCall(t *testing.T) {
	t.Parallel()
	overUDPAndTCP(t, func(t *testing.T, transport string) {
		t.Helper()
		phone := startProduct(t, "phone", "--listen", loopback(newPort()))
		startSIPp(t, transport, newPort(), 1, phone.waitAddress(), "-sf", peerFile(t, "sipp/caller-cancels.xml")).waitExit(0)
		phone.waitEvent("incoming", fields{"peer": "sip:sipp@example.org"})
		if cause := phone.waitEvent("failed", nil)["error"]; !strings.Contains(cause, "hung up before") {
			t.Errorf("the call failed with %q, want the caller's giving up", cause)
		}
	})
}

// The INVITE is large, and no transport is named: it tries TCP, and falls back to UDP.
func TestWeCallSIPp(t *testing.T) {
	t.Parallel()
	overUDPAndTCP(t, func(t *testing.T, transport string) {
		t.Helper()
		sipp, address := startSIPpCallee(t, transport, "-sf", peerFile(t, "sipp/callee.xml"))
		phone := startProduct(t, "phone")
		phone.send("dial " + address)
		phone.waitEvent("ringing", nil)
		phone.waitEvent("established", fields{"format": "bb", "floor": "true", "focus": "false", "security.transport": transport})
		phone.send("hold")
		phone.waitEvent("changed", fields{"holding": "true", "held": "true"})
		phone.send("hangup")
		phone.waitEvent("ended", fields{"by_peer": "false", "error": ""})
		sipp.waitExit(0)
	})
}

func TestWeCancelOurCallToSIPp(t *testing.T) {
	t.Parallel()
	overUDPAndTCP(t, func(t *testing.T, transport string) {
		t.Helper()
		sipp, address := startSIPpCallee(t, transport, "-sf", peerFile(t, "sipp/callee-rings.xml"))
		caller := startProduct(t, "call", address, "--transport", transport)
		caller.waitEvent("ringing", nil)
		caller.stop()
		sipp.waitExit(0)
	})
}

// SIPp's built-in scenarios are ordinary phones, and none of our writing.
func TestSIPpsOwnScenarios(t *testing.T) {
	t.Parallel()
	overUDPAndTCP(t, func(t *testing.T, transport string) {
		t.Helper()
		const calls = 50
		callee := startProduct(t, "answer", "--listen", loopback(newPort()), "--calls", fmt.Sprint(calls))
		startSIPp(t, transport, newPort(), calls, callee.waitAddress(), "-sn", "uac", "-r", "100").waitExit(0)
		for range calls {
			callee.waitEvent("ended", fields{"format": "pcmu", "floor": "false", "by_peer": "true", "error": ""})
		}
		callee.waitExit(0)

		sipp, address := startSIPpCallee(t, transport, "-sn", "uas")
		phone := startProduct(t, "phone", "--transport", transport)
		phone.send("dial " + address)
		phone.waitEvent("established", fields{"format": "pcmu", "floor": "false"})
		phone.send("hangup")
		sipp.waitExit(0)
	})
}
