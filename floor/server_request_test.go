package floor

import "testing"

func TestQueueingAndPreemption(t *testing.T) {
	runCallCases(t, []callCase{
		{"6.3.5.4.4 effective priority", standard, []MemberConfig{{MaxPriority: 5}, {}}, func(c *call) {
			granted := func(ssrc TalkerSSRC, p Priority) Message { return msg(FloorGranted, Duration(30), ssrc, p, Normal) }
			c.asksAt(ann, 3).sendsTo(ann, granted(1, 3)).releases(ann)
			c.asksAt(ann, 255).sendsTo(ann, granted(1, 5)).releases(ann)
			c.asksAt(bob, 255).sendsTo(bob, granted(2, 0)).asksAt(ann, 255).sends("Deny1>A")
		}},
		{"6.3.5.4.4 busy floor", ServerConfig{QueueLimit: 1}, []MemberConfig{queues, {ReceiveOnly: true, Queueing: true}, {}, queues, queues}, func(c *call) {
			c.asks(ann).asks(bob).sends("Deny5>B").asks(cat).sends("Deny1>C")
			c.asks(dan).sends("Position1>D").reports(Event{EventQueued, dan}).asks(dan).sends("Position1>D").reports()
			c.asksAt(eve, 9).sends("Deny7>E")
		}},
		{"6.3.5.4.4 order is priority, then arrival", standard, queueing, func(c *call) {
			c.asks(ann).asksAt(bob, 1).asksAt(cat, 1).sends("Position2>C").asksAt(bob, 1).sends("Position1>B")
			c.asksAt(dan, 2).sends("Position1>D Position2>B Position3>C")
			c.asksAt(cat, 3).sends("Position1>C Position2>D Position3>B")
		}},
		{"6.3.5.4.4 pre-emptors go in front", standard, queueing, func(c *call) {
			c.asks(ann).joins(eve, MemberConfig{Queueing: true, MaxPriority: 255, ImplicitRequest: true})
			c.asksAt(bob, 200).sends("Revoke4>A Position1>B Position2>E")
		}},
		{"a pre-emptor makes room", ServerConfig{QueueLimit: 1}, queueing, func(c *call) {
			c.asks(ann).asks(bob).asksAt(cat, 200).sends("Deny7>B Revoke4>A Position1>C").asksAt(dan, 200).sends("Deny7>D")
		}},
		{"equals do not pre-empt", standard, queueing, func(c *call) {
			c.asksAt(ann, 255).asksAt(bob, 255).sends("Position1>B")
		}},
		{"the lesser of two pre-emptors", standard, []MemberConfig{{}, urgent, urgent}, func(c *call) {
			c.asks(ann).asksAt(bob, 200).asksAt(cat, 201).sends("").releases(ann).sends("Granted>C Taken(C)>AB Deny1>B")
		}},
		{"4.1.1.4 emergency, imminent peril, normal", standard, []MemberConfig{urgent, {Urgency: ImminentPeril}, {Urgency: Emergency}}, func(c *call) {
			c.asksAt(ann, 255).asks(bob).sends("Revoke4>A").releases(ann).talkers(bob)
			c.asks(cat).sends("Revoke4>B").releases(bob).talkers(cat)
			c.asks(bob).sends("Deny1>B").asksAt(ann, 255).sends("Deny1>A")
		}},
		{"claiming an emergency is not enough", ServerConfig{Indicator: Emergency}, pair, func(c *call) {
			c.asks(ann).gets(bob, msg(FloorRequest, Priority(255), Emergency))
			c.sendsTo(bob, msg(FloorDeny, RejectCause{Code: 1}, Emergency))
		}},
		{"an upgrade while queued pre-empts", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).asks(cat).step(c.SetPriority(c.now, cat, 255, Emergency))
			c.sends("Revoke4>A Position1>C Position2>B")
		}},
		{"an upgrade protects a running burst", standard, queueing, func(c *call) {
			c.asks(ann).step(c.SetPriority(c.now, ann, 255, Emergency)).asksAt(bob, 255).sends("Position1>B")
		}},
		{"14.1 audio cut-in", ServerConfig{CutIn: true}, queueing, func(c *call) {
			c.asksAt(ann, 255).asks(bob).sends("Revoke4>A Granted>B Taken(B)>ACD")
			c.sendsTo(bob, msg(FloorGranted, Duration(30), TalkerSSRC(2), Priority(0), Normal))
			c.rtp(ann, "").sends("").rtp(bob, "ACD")
		}},
	})
}

func TestImplicitRequest(t *testing.T) {
	runCallCases(t, []callCase{
		{"6.2.1 never on a rejoin", standard, pair, func(c *call) {
			c.asks(ann).joins(ann, implicit).sends("Idle>BA").talkers()
		}},
		{"6.3.5.2.2 does not pre-empt", standard, pair, func(c *call) {
			cfg := MemberConfig{ImplicitRequest: true, MaxPriority: 255, Urgency: Emergency}
			c.asks(ann).joins(cat, cfg).sends("Taken(A)>C Deny1>C")
			cfg.Queueing = true
			c.joins(dan, cfg).sends("Taken(A)>D Position1>D").talkers(ann)
		}},
		{"receive-only", standard, nil, func(c *call) {
			cfg := MemberConfig{ImplicitRequest: true, ReceiveOnly: true}
			c.joins(ann, cfg).sends("Deny5>A Idle>A").joins(bob, cfg).sends("Deny5>B Idle>B")
		}},
	})
}

func TestDualFloor(t *testing.T) {
	dual := ServerConfig{DualFloor: true}
	members := []MemberConfig{queues, queues, queues, {OverrideOnly: true}}
	override := func(c *call) *call { return c.asks(ann).asksAt(bob, 200) }
	runCallCases(t, []callCase{
		{"6.3.6 start", dual, members, func(c *call) {
			override(c).sends("Granted+G>B Taken(B)+G>ACD").talkers(ann, bob).rtp(ann, "BC").rtp(bob, "ACD")
			c.joins(eve, queues).sends("Taken(A)>E Taken(B)+G>E")
		}},
		{"6.3.6 the second releases", dual, members, func(c *call) {
			override(c).releases(bob).sends("Idle+G>ABCD Taken(A)>D").talkers(ann).rtp(ann, "BCD")
		}},
		{"6.3.6 T11", ServerConfig{DualFloor: true, T11: sec}, members, func(c *call) {
			override(c).expires(sec).sends("Idle+G>ABCD Taken(A)>D").talkers(ann)
		}},
		{"6.3.6 T12", ServerConfig{DualFloor: true, T12: sec}, members, func(c *call) {
			override(c).rtp(bob, "ACD").expires(sec).sends("Revoke2+G>B").releases(bob).talkers(ann)
		}},
		{"6.3.6 the first ends first", dual, members, func(c *call) {
			override(c).asks(cat).rtp(bob, "ACD").releases(ann).sends("Granted>B Taken(B)>ACD").talkers(bob)
			c.rtp(bob, "ACD").rtp(ann, "BC").releases(bob).talkers(cat)
		}},
		{"both fall silent", dual, members, func(c *call) {
			override(c).expires(4 * sec).sends("Idle+G>ABCD Taken(A)>D Idle>ABCD").talkers()
		}},
		{"a third must outrank the second", dual, members, func(c *call) {
			override(c).asksAt(cat, 200).sends("Position1>C").asksAt(cat, 201).sends("Revoke4+G>B Position1>C")
			c.releases(bob).sends("Idle+G>ABCD Taken(A)>D Granted+G>C Taken(C)+G>ABD").talkers(ann, cat)
		}},
		{"a talker who is being revoked is waited for", ServerConfig{DualFloor: true, T2: sec}, members, func(c *call) {
			c.asks(ann).rtp(ann, "BCD").expires(sec).asksAt(bob, 200).sends("Position1>B").releases(ann).talkers(bob)
		}},
	})
}
