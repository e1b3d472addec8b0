package scenario

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// sabotage breaks the lab, an agent or the network, and leaves the expectations as they are.
type sabotage func(*Scenario, *simnet.Network)

func sabotaged(t *testing.T, s *Scenario, harm sabotage) (result *Result) {
	t.Helper()
	inBubble(t, func(t *testing.T, network *simnet.Network) {
		t.Helper()
		harm(s, network)
		var err error
		if result, err = s.Run(t.Context(), Environment{Network: network}); err != nil {
			t.Fatal(err)
		}
	})
	return result
}

func mustFail(t *testing.T, result *Result, text string) {
	t.Helper()
	if f := result.Failure; f == nil {
		t.Errorf("it passed, and should fail with %q", text)
	} else if got := f.String() + "; " + f.Instead; !strings.Contains(got, text) {
		t.Errorf("got %s, want %q", got, text)
	}
}

func inGroups(change func(*lab.GroupConfig)) sabotage {
	return func(s *Scenario, _ *simnet.Network) {
		for i := range s.lab.Groups {
			change(&s.lab.Groups[i])
		}
	}
}

func inUser(name string, change func(*lab.UserConfig)) sabotage {
	return func(s *Scenario, _ *simnet.Network) {
		change(&s.lab.Users[slices.IndexFunc(s.lab.Users, func(u lab.UserConfig) bool { return u.ID == name })])
	}
}

func inAgent(name string, change func(*role)) sabotage {
	return func(s *Scenario, _ *simnet.Network) { change(s.role(name)) }
}

// misbehave gives an agent a step before its first.
func misbehave(name string, how action) sabotage {
	return inAgent(name, func(r *role) { r.steps = slices.Insert(r.steps, 0, &step{action: how}) })
}

// onTheWire changes datagrams, and drops those that change returns nil for.
func onTheWire(change func([]byte) []byte) sabotage {
	return func(_ *Scenario, network *simnet.Network) {
		network.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
			data = change(data)
			if data == nil {
				return nil
			}
			return []simnet.Delivery{{Data: data, Delay: latency}}
		})
	}
}

func rewrite(old, replacement string) sabotage {
	return onTheWire(func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(old), []byte(replacement)) })
}

func slowInvites(_ *Scenario, network *simnet.Network) {
	network.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
		if bytes.HasPrefix(data, []byte("INVITE ")) {
			return []simnet.Delivery{{Data: data, Delay: 350 * time.Millisecond}}
		}
		return []simnet.Delivery{{Data: data, Delay: latency}}
	})
}

// silencePCMA is a transcoder that makes nothing of what it is given.
func silencePCMA(s *Scenario, network *simnet.Network) {
	const headerSize, pcma, silence = 12, 8, 0xd5
	for _, r := range s.roles {
		r.settings.SRTP = ua.Off
	}
	onTheWire(func(data []byte) []byte {
		if len(data) > headerSize && data[0] == 0x80 && data[1]&0x7f == pcma {
			copy(data[headerSize:], bytes.Repeat([]byte{silence}, len(data)))
		}
		return data
	})(s, network)
}

// sabotages break what each built-in scenario is named for. Each is keyed by part of the failure.
var sabotages = map[string]map[string]sabotage{
	"bad-path": {
		"floor request got no answer": misbehave("alice", &dropStep{Target: "floor_request"}),
		"missing: 2":                  misbehave("alice", &dropStep{Target: speech, pattern: pattern{Every: 12, Count: 1}}),
	},
	"broadcast-call": {
		"kind: prearranged": rewrite("broadcast-ind", "broadcast-xxx"),
	},
	"chat-late-entry": {
		"late_entry: ":  slowInvites,
		"carol: call: ": inGroups(func(g *lab.GroupConfig) { g.MaxParticipants = 2 }),
	},
	"conformance-floor": {
		"tester: expect: floor_ack":     misbehave("client", &dropStep{Target: "floor_ack"}),
		"tester: expect: floor_release": misbehave("client", &dropStep{Target: "floor_release"}),
	},
	"direct-call": {
		"alice: call: bob; ": inAgent("bob", func(r *role) { r.testKeys = wrongMIKEYKeys }),
		"keying: sdes": func(s *Scenario, _ *simnet.Network) {
			s.role("alice").testKeys, s.role("bob").testKeys = trafficKey, trafficKey
		},
	},
	"dual-floor": {
		"dual-floor": inGroups(func(g *lab.GroupConfig) { g.DualFloor = false }),
	},
	"emergency": {
		"bob: alert: fire":            inUser("bob", func(u *lab.UserConfig) { u.NoEmergency = true }),
		"alice: expect: floor_revoke": inGroups(func(g *lab.GroupConfig) { g.DualFloor = true }),
	},
	"floor-limits": {
		"alice: expect: floor_granted, duration: 1s": inGroups(func(g *lab.GroupConfig) { g.MaxTalk = 2 * time.Second }),
		"trainee: expect: floor_deny": inGroups(func(g *lab.GroupConfig) {
			g.Members, g.ReceiveOnly = append(g.Members, g.ReceiveOnly...), nil
		}),
	},
	"floor-queue": {
		"bob: expect: queue_position_info":   inGroups(func(g *lab.GroupConfig) { g.NoQueueing = true }),
		"carol: expect: queue_position_info": inUser("carol", func(u *lab.UserConfig) { u.Priority = 1 }),
	},
	"full-duplex": {
		"bob: expect: call, held: on": rewrite("a=sendonly", "a=sendrecv"),
		"alice: expect: speech":       misbehave("bob", &dropStep{Target: speech}),
	},
	"gateway-encrypted": {
		"missing: 100%": inAgent("bob", func(r *role) { r.testKeys = wrongTrafficKey }),
		"encrypted: off": func(s *Scenario, _ *simnet.Network) {
			s.role("alice").testKeys, s.role("bob").testKeys = noKeys, noKeys
		},
		"format: bb": inAgent("bob", func(r *role) { r.settings.Format = []payload.Format{payload.BB} }),
	},
	"gateway-transcoding": {
		"similarity: 1":     silencePCMA,
		"missing: ":         inGroups(func(g *lab.GroupConfig) { g.Faults.Loss = 30 }),
		"with similarity: ": misbehave("alice", &dropStep{Target: speech, pattern: pattern{Every: 3}}),
	},
	"group-call": {
		"expect: speech":    inGroups(func(g *lab.GroupConfig) { g.Faults.Loss = 30 }),
		"expect: group_key": inAgent("carol", func(r *role) { r.testKeys = noKeys }),
		"e2ee: off":         inGroups(func(g *lab.GroupConfig) { g.Clear = true }),
	},
	"pre-established": {
		"alice: expect: request, method: REFER": inAgent("alice", func(r *role) { r.settings.PreEstablish = false }),
		"bob: expect: connect":                  inAgent("bob", func(r *role) { r.settings.PreEstablish = false }),
	},
	"private-call": {
		"access_time: 1.0": misbehave("alice", &delayStep{Target: "floor_request", By: period(time.Second)}),
		"alice: call: bob": inUser("alice", func(u *lab.UserConfig) { u.NoPrivateCalls = true }),
	},
	"refused-calls": {
		"trainee: call: bob": inUser("trainee", func(u *lab.UserConfig) { u.NoPrivateCalls = false }),
		"status: 486":        rewrite("SIP/2.0 486", "SIP/2.0 500"),
	},
	"wrong-mikey-keys": {
		"alice: register": inAgent("alice", func(r *role) { r.testKeys = mikeyKeys }),
		"carol: expect: refused": inAgent("bob", func(r *role) {
			r.testKeys, r.steps = mikeyKeys, slices.Insert(r.steps, 0, &step{action: &pauseStep{period(time.Second)}})
		}),
	},
	"wrong-traffic-key": {
		"bob: expect: muted": inAgent("bob", func(r *role) { r.testKeys = trafficKey }),
	},
}

func TestEachBuiltInFailsWhenItsSubjectIsBroken(t *testing.T) {
	for _, name := range BuiltInNames() {
		if len(sabotages[name]) == 0 {
			t.Errorf("nothing shows that %s can fail; add it to sabotages", name)
		}
		for text, harm := range sabotages[name] {
			t.Run(name, func(t *testing.T) { mustFail(t, sabotaged(t, builtIn(t, name, Options{}), harm), text) })
		}
	}
}

// forEachTalker harms each agent of the built-in scenarios that has a step of type T, less those named.
func forEachTalker[T action](t *testing.T, how func() action, text string, except ...string) {
	t.Helper()
	for _, name := range BuiltInNames() {
		for _, r := range builtIn(t, name, Options{}).roles {
			hasStep := slices.ContainsFunc(r.steps, func(s *step) bool { _, is := s.action.(T); return is })
			if id := name + "/" + r.name; hasStep && !slices.Contains(except, id) {
				t.Run(id, func(t *testing.T) {
					mustFail(t, sabotaged(t, builtIn(t, name, Options{}), misbehave(r.name, how())), text)
				})
			}
		}
	}
}

// Nothing of this talker's speech is to be played.
const neverHeard = "wrong-traffic-key/alice"

func TestBuiltInsFailForOneLostPacket(t *testing.T) {
	forEachTalker[*playStep](t, func() action { return &dropStep{Target: speech, pattern: pattern{Every: 12, Count: 1}} }, "missing: ",
		// The transcoder conceals what does not reach it, and the listener cannot tell.
		neverHeard, "gateway-transcoding/alice", "gateway-transcoding/bob")
}

func TestBuiltInsFailForSlowSpeech(t *testing.T) {
	forEachTalker[*playStep](t, func() action { return &delayStep{Target: speech, By: period(310 * time.Millisecond)} }, "expect: speech", neverHeard)
}

func TestBuiltInsFailForASlowFloor(t *testing.T) {
	slow := func() action { return &delayStep{Target: "floor_request", By: period(310 * time.Millisecond)} }
	// These ask nobody, are refused, wait in the queue, or lose their request on purpose.
	except := []string{
		"direct-call/bob", "full-duplex/alice", "full-duplex/bob", "broadcast-call/bob", "floor-limits/bob", "floor-limits/trainee",
		"floor-queue/bob", "floor-queue/carol", "bad-path/alice",
	}
	forEachTalker[*playStep](t, slow, "access_time: 31", except...)
	forEachTalker[*pressStep](t, slow, "access_time: 31", except...)
}

func TestBuiltInsHaveTheLimitsThatLoadHas(t *testing.T) {
	limits := map[string]figures.Timing{
		accessTime: figures.Access, endToEndAccess: figures.EndToEnd, mouthToEar: figures.MouthToEar, lateEntry: figures.LateEntry,
	}
	used := map[string]bool{}
	for _, name := range BuiltInNames() {
		for _, r := range builtIn(t, name, Options{}).roles {
			for _, s := range r.steps {
				for _, c := range conditionsOf(s) {
					// One with a lower end is about a delay that the scenario causes.
					if timing, isLimited := limits[c.name]; isLimited && c.low < 0 {
						used[c.name] = true
						if c.high != timing.Limit().Seconds() {
							t.Errorf("%s: %s: the limit is %v", name, s.text, timing.Limit())
						}
					}
				}
			}
		}
	}
	if len(used) != len(limits) {
		t.Errorf("only %v are checked", used)
	}
}

func conditionsOf(s *step) conditions {
	if e, ok := s.action.(*expectStep); ok {
		return e.conditions
	}
	return nil
}
