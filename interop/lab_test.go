//go:build interop

package interop

import (
	"testing"
	"time"
)

// proxiedLab is the built-in lab, with kamailio between it and its clients.
type proxiedLab struct {
	product
	proxy *kamailio
}

func startProxiedLab(t *testing.T) proxiedLab {
	t.Helper()
	lab := startProduct(t, "lab", "--listen", loopback(newPort()))
	return proxiedLab{lab, startKamailio(t, define("LAB", "sip:"+lab.waitAddress()))}
}

// Every call then crosses transports.
var transportOf = map[string]string{"alice": "auto", "bob": "udp", "carol": "tcp", "dispatcher": "tls"}

// join returns when a user is registered, authorised and affiliated to a group.
func (l proxiedLab) join(name, group string, args ...string) product {
	l.t.Helper()
	user := startLabUser(l.t, name, append(l.proxy.flags(transportOf[name]), "--group", group), args...)
	user.waitEvent("registered", nil)
	user.waitEvent("authorised", nil)
	user.waitEvent("affiliated", fields{"groups": group})
	for _, method := range []string{"REGISTER", "PUBLISH", "SUBSCRIBE"} {
		l.proxy.waitLine("relaying " + method + " from " + name)
	}
	return user
}

// say returns the arguments with which a command talks a tone.
func say(t *testing.T, hertz int, args ...string) []string {
	t.Helper()
	return append(args, "--play", toneFile(t, hertz, 8000, time.Second))
}

// checkHeard waits for a listener to end, with what [say] has said on record.
func checkHeard(t *testing.T, listener product, hertz int) {
	t.Helper()
	listener.waitExit(0)
	checkTone(t, listener.path("heard.wav"), hertz, 700*time.Millisecond)
}

func TestLabPrivateCallThroughKamailio(t *testing.T) {
	t.Parallel()
	for _, floor := range []string{"on", "off"} {
		t.Run("floor "+floor, func(t *testing.T) {
			t.Parallel()
			lab := startProxiedLab(t)
			callee := lab.join("dispatcher", fire, answerOneCall...)
			alice := startLabUser(t, "alice", lab.proxy.flags("udp"), say(t, callerHertz, "call", "dispatcher", "--server", "sip:mcptt@example.org", "--floor", floor)...)
			callee.waitEvent("established", fields{"kind": "private", "peer": "sip:alice@example.org", "floor": map[string]string{"on": "true", "off": "false"}[floor]})
			alice.waitExit(0)
			checkHeard(t, callee, callerHertz)
			for _, request := range []string{"INVITE from alice", "INVITE from mcptt", "BYE from alice", "BYE from mcptt"} {
				lab.proxy.waitLine("relaying " + request)
			}
		})
	}
}

func TestLabGroupCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ kind, urgency string }{
		{"prearranged", "normal"}, {"broadcast", "normal"}, {"prearranged", "emergency"}, {"prearranged", "imminent-peril"},
	} {
		t.Run(c.kind+" "+c.urgency, func(t *testing.T) {
			t.Parallel()
			lab := startProxiedLab(t)
			var members []product
			for _, name := range []string{"bob", "carol", "dispatcher"} {
				members = append(members, lab.join(name, fire, answerOneCall...))
			}
			alice := lab.join("alice", fire, say(t, callerHertz, "call", "--kind", c.kind, "--urgency", c.urgency)...)
			for _, member := range members {
				member.waitEvent("established", fields{"group": fire, "kind": c.kind, "urgency": c.urgency})
				member.waitEvent("burst_ended", fields{"talker": "sip:alice@example.org"})
				lab.proxy.waitLine("relaying INVITE from")
			}
			alice.waitExit(0)
			lab.stop() // which hangs up on those who are left
			for _, member := range members {
				member.waitEvent("ended", fields{"by_peer": "true", "error": ""})
				member.kill() // it would wait for the lab to confirm its leaving
				checkTone(t, member.path("heard.wav"), callerHertz, 700*time.Millisecond)
			}
		})
	}
}

func TestLabChatCallThroughKamailio(t *testing.T) {
	t.Parallel()
	lab := startProxiedLab(t)
	carol := lab.join("carol", canteen, "call", "--kind", "chat", "--record", "heard.wav")
	carol.waitEvent("established", fields{"group": canteen, "kind": "chat"})
	lab.join("bob", canteen, say(t, callerHertz, "call", "--kind", "chat")...).waitExit(0)
	carol.waitEvent("burst_ended", fields{"talker": "sip:bob@example.org"})
	carol.stop()
	checkHeard(t, carol, callerHertz)
	lab.waitEvent("left", fields{"user": "sip:carol@example.org"})
	lab.waitEvent("unregistered", fields{"user": "sip:carol@example.org"})
}

func TestLabEmergencyThroughKamailio(t *testing.T) {
	t.Parallel()
	lab := startProxiedLab(t)
	dispatcher, bob := lab.join("dispatcher", fire, "phone"), lab.join("bob", fire, "phone")

	bob.send("alert " + fire)
	dispatcher.waitEvent("alert", fields{"from": "sip:bob@example.org", "group": fire, "active": "true"})
	bob.send("cancel_alert " + fire)
	dispatcher.waitEvent("alert", fields{"active": "false"})

	bob.send("group " + fire)
	dispatcher.waitEvent("established", fields{"urgency": "normal"})
	bob.waitEvent("established", nil)
	for _, urgency := range []string{"emergency", "normal"} {
		bob.send(urgency)
		bob.waitEvent("changed", fields{"urgency": urgency})
		dispatcher.waitEvent("changed", fields{"urgency": urgency})
	}
	bob.send("hangup")
	dispatcher.waitEvent("ended", fields{"by_peer": "true", "error": ""})
}
