package floor

import (
	"errors"
	"strings"
	"testing"
)

var (
	standard = ServerConfig{}
	brisk    = ServerConfig{T2: 2 * sec}
	noRepeat = ServerConfig{T7: 100 * sec}

	pair     = []MemberConfig{{}, {}}
	trio     = []MemberConfig{{}, {}, {}}
	queueing = []MemberConfig{queues, queues, queues, queues}
	implicit = MemberConfig{ImplicitRequest: true}
)

func TestArbitrationIdle(t *testing.T) {
	runCallCases(t, []callCase{
		{"6.3.4.2.2 set-up", standard, nil, func(c *call) {
			c.noTimer().joins(ann, MemberConfig{}).sends("Idle>A").expires(sec).sends("Idle>A")
			c.leaves(ann).noTimer()
		}},
		{"6.3.4.2.2 set-up with an implicit request", standard, nil, func(c *call) {
			c.joins(ann, implicit).sends("Granted>A").talkers(ann)
			c.sendsTo(ann, msg(FloorGranted, Duration(30), Priority(0), Normal)) // its SSRC is not known yet
		}},
		{"6.3.4.3.2 entering, queue empty", standard, trio, func(c *call) {
			c.asks(ann).releases(ann).sends("Idle>ABC").sendsTo(bob, msg(FloorIdle, Sequence(5), Normal)).expires(sec)
		}},
		{"6.3.4.3.2 entering, queue not empty", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).asks(cat).releases(ann).sends("Granted>B Taken(B)>ACD Position1>C")
			c.reports(Event{EventEnded, ann}, Event{EventGranted, bob}).talkers(bob)
		}},
		{"6.3.4.3.3 Request when alone", standard, pair, func(c *call) {
			c.leaves(bob).asks(ann).sendsTo(ann, msg(FloorDeny, RejectCause{Code: 3}, Normal))
			c.reports(Event{EventDenied, ann}).talkers()
		}},
		{"6.3.4.3.3 Request when receive-only", standard, []MemberConfig{{ReceiveOnly: true}, {}}, func(c *call) {
			c.asks(ann).sends("Deny5>A").talkers()
		}},
		{"6.3.4.3.3 Request stops T4 and T7", ServerConfig{T4: 2 * sec}, pair, func(c *call) {
			c.asks(ann).talkers(ann).expires(4 * sec)
		}},
		{"6.3.4.3.4 T7", standard, pair, func(c *call) {
			for range 9 {
				c.expires(sec).sends("Idle>AB")
			}
			c.expires(sec).sends("").expires(20 * sec)
		}},
		{"6.3.4.3.5 T4", noRepeat, pair, func(c *call) {
			c.expires(30 * sec).reports(Event{Kind: EventInactive}).expires(30 * sec).reports(Event{Kind: EventInactive})
		}},
		{"6.3.4.1 other input is discarded", standard, pair, func(c *call) {
			for _, kind := range []Type{FloorGranted, FloorTaken, FloorDeny, FloorIdle, FloorRevoke, FloorAck, Connect} {
				c.gets(ann, acked(msg(kind))).sends("").reports()
			}
			c.asks(eve).sends("").rtp(eve, "").sends("").leaves(eve).sends("").talkers()
			c.step(c.SetPriority(c.now, eve, 1, 0)).sends("")
		}},
	})
}

func TestArbitrationTaken(t *testing.T) {
	runCallCases(t, []callCase{
		{"6.3.4.4.2 entering", standard, []MemberConfig{queues, queues, {ReceiveOnly: true}, {}}, func(c *call) {
			c.asksAt(ann, 5).sends("Granted>A Taken(A)>BCD")
			c.sendsTo(ann, msg(FloorGranted, Duration(30), TalkerSSRC(1), Priority(5), Normal|QueueingSupported))
			taken := func(may MayRequest, i Indicator) Message {
				return msg(FloorTaken, GrantedParty("A"), may, Sequence(5), i, TalkerSSRC(1))
			}
			c.sendsTo(bob, taken(true, Normal|QueueingSupported)).sendsTo(cat, taken(false, Normal)).sendsTo(dan, taken(true, Normal))
		}},
		{"6.3.4.4.3 T1", standard, pair, func(c *call) {
			c.asks(ann).expires(4 * sec).sends("Idle>AB").talkers()
		}},
		{"6.3.4.4.4 T2", brisk, pair, func(c *call) {
			c.asks(ann).rtp(ann, "B").expires(2 * sec).sends("Revoke2>A").reports(Event{EventRevoked, ann})
			c.expires(sec).expires(sec).sends("Revoke2>A").talkers(ann) // T1 would have ended it here
		}},
		{"6.3.4.4.5 RTP restarts T1", standard, trio, func(c *call) {
			c.asks(ann).later(3*sec).rtp(ann, "BC").sends("").expires(4 * sec)
		}},
		{"6.3.4.4.5 T2 starts at the first packet", brisk, pair, func(c *call) {
			c.asks(ann).later(3*sec).rtp(ann, "B").later(sec).rtp(ann, "B").expires(sec).sends("Revoke2>A")
		}},
		{"6.3.4.4.5 RTP stops T20", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).releases(ann).rtp(bob, "ACD").expires(4 * sec)
		}},
		{"6.3.4.4.6 Release", noRepeat, pair, func(c *call) {
			c.asks(ann).rtp(ann, "B").later(sec).releases(ann).sends("Idle>AB").talkers().expires(30 * sec).sends("")
		}},
		{"6.3.4.4.7 pre-emptive Request", standard, queueing, func(c *call) {
			c.asks(ann).asksAt(bob, 199).asksAt(cat, 200).sends("Revoke4>A Position1>C Position2>B")
			c.reports(Event{EventQueued, cat}, Event{EventRevoked, ann})
			c.releases(ann).sends("Granted>C Taken(C)>ABD Position1>B")
		}},
		{"6.3.4.4.7 pre-emptive Request without queueing", standard, []MemberConfig{{}, urgent}, func(c *call) {
			c.asks(ann).asksAt(bob, 200).sends("Revoke4>A").asksAt(bob, 200).sends("")
			c.releases(ann).sends("Granted>B Taken(B)>A")
		}},
		{"6.3.4.4.8 Request again", standard, pair, func(c *call) {
			c.asks(ann).rtp(ann, "B").later(2500 * milli).asks(ann).sends("Granted>A").reports()
			c.sendsTo(ann, msg(FloorGranted, Duration(28), TalkerSSRC(1), Priority(0), Normal))
		}},
		{"6.3.4.4 T20", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).releases(ann).expires(sec).sends("Granted>B").expires(sec).sends("Granted>B")
			c.expires(sec).sends("").expires(sec).sends("Idle>ABCD")
		}},
		{"6.3.4.4.11 the talker leaves", standard, trio, func(c *call) {
			c.asks(ann).leaves(ann).sends("Idle>BC").talkers().rtp(ann, "")
		}},
	})
}

func TestArbitrationPendingRevoke(t *testing.T) {
	revoked := func(c *call) *call { return c.asks(ann).rtp(ann, "B").expires(2 * sec).sends("Revoke2>A") }
	runCallCases(t, []callCase{
		{"6.3.4.5.2 entering; 6.3.5.6 T8; 6.3.4.5.5 T3", brisk, pair, func(c *call) {
			revoked(c).expires(sec).sends("Revoke2>A").rtp(ann, "B").asks(ann).sends("").expires(sec).sends("Revoke2>A")
			c.expires(sec).sends("Idle>AB").expires(sec).sends("Idle>AB").rtp(ann, "")
		}},
		{"6.3.4.5 RTP restarts T1, which ends it", ServerConfig{T1: 3 * sec, T2: 2 * sec, T3: 9 * sec, T8: 9 * sec}, pair, func(c *call) {
			revoked(c).later(sec).rtp(ann, "B").expires(3 * sec).sends("Idle>AB")
		}},
		{"6.3.4.5.4 Release", brisk, pair, func(c *call) {
			revoked(c).releases(ann).sends("Idle>AB").expires(sec).sends("Idle>AB")
		}},
		{"6.3.5.6 Taken stops T8", brisk, []MemberConfig{{}, queues}, func(c *call) {
			revoked(c).asks(bob).releases(ann).sends("Granted>B Taken(B)>A").expires(sec).sends("Granted>B")
		}},
		{"6.3.4.6.2 the call is released", brisk, pair, func(c *call) {
			revoked(c).Close()
			c.noTimer().talkers().rtp(ann, "").asks(bob).sends("").joins(cat, implicit).sends("").noTimer()
		}},
	})
}

func TestTowardsEachMember(t *testing.T) {
	runCallCases(t, []callCase{
		{"6.3.5.2.2 joining", standard, pair, func(c *call) {
			c.joins(cat, MemberConfig{}).sends("Idle>C")
			c.joins(dan, implicit).sends("Granted>D Taken(D)>ABC")
			c.joins(eve, MemberConfig{}).sends("Taken(D)>E")
		}},
		{"6.3.5.3.4 broadcast", ServerConfig{Indicator: Broadcast}, []MemberConfig{{Initiator: true}, {}}, func(c *call) {
			c.SetIndicator(Emergency)
			c.asks(bob).sends("Deny5>B").asks(ann)
			c.sendsTo(bob, msg(FloorTaken, GrantedParty("A"), MayRequest(false), Sequence(3), Broadcast|Emergency, TalkerSSRC(1)))
		}},
		{"6.3.5.3 Release when idle", standard, pair, func(c *call) {
			c.releases(ann).sends("Idle>A").rtp(ann, "")
		}},
		{"6.3.5.3.8 RTP after its Release", noRepeat, pair, func(c *call) {
			c.asks(ann).releases(ann).later(200*milli).rtp(ann, "").sends("Revoke3>A").rtp(ann, "").sends("").expires(sec)
		}},
		{"6.3.5.4.5 Release when taken", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).asks(cat).releases(bob).sends("Taken(A)>B Position1>C")
			c.leaves(cat).releases(ann).sends("Idle>ABD")
		}},
		{"6.3.5.4.6 RTP when taken", standard, trio, func(c *call) {
			c.asks(ann).rtp(bob, "").sends("Revoke3>B").expires(sec).sends("Revoke3>B").talkers(ann)
		}},
		{"6.3.5.4.7 Queue Position Request", standard, queueing, func(c *call) {
			where := msg(QueuePositionRequest)
			c.asks(ann).asksAt(bob, 7).gets(bob, where)
			c.sendsTo(bob, msg(QueuePositionInfo, QueueInfo{1, 7}, Normal|QueueingSupported))
			c.gets(cat, where).sends("Position254>C").gets(ann, where).sends("Granted>A")
		}},
		{"6.3.5.4 and .5 permission follows what was sent", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).rtp(ann, "BCD").expires(4 * sec).sends("Granted>B Taken(B)>ACD")
			c.rtp(ann, "").rtp(bob, "ACD").releases(bob).later(sec).rtp(bob, "").asks(cat).rtp(cat, "ABD")
		}},
		{"6.3.5.7 T8, until it gives up", noRepeat, pair, func(c *call) {
			c.rtp(ann, "").later(400*milli).rtp(bob, "")
			for range maxRevokes - 1 {
				c.expires(600 * milli).sends("Revoke3>A").expires(400 * milli).sends("Revoke3>B")
			}
			c.expires(600*milli).sends("").expires(400*milli).sends("").rtp(ann, "").sends("Revoke3>A")
		}},
		{"6.3.5.7.4 Release", noRepeat, trio, func(c *call) {
			c.rtp(ann, "").releases(ann).sends("Idle>A").rtp(ann, "").sends("").expires(30 * sec)
			c.asks(cat).rtp(ann, "").releases(ann).sends("Taken(C)>A").expires(4 * sec)
		}},
		{"a Request or leaving also stops T8", standard, trio, func(c *call) {
			c.rtp(ann, "").rtp(bob, "").leaves(bob).asks(ann).talkers(ann).expires(4 * sec)
		}},
		{"Release is acknowledged in every state", standard, pair, func(c *call) {
			release := acked(msg(FloorRelease))
			c.gets(ann, release).sends("Ack>A Idle>A").sendsTo(ann, msg(FloorAck, FromControllingFunction, AckedType{Type: FloorRelease}))
			c.asks(ann).gets(bob, release).sends("Ack>B Taken(A)>B")
			c.later(sec).rtp(bob, "").gets(bob, release).sends("Ack>B Taken(A)>B")
			c.gets(ann, release).sends("Ack>A Idle>AB")
		}},
		{"acknowledged grants", ServerConfig{RequestAcks: true, EchoAckBit: true}, pair, func(c *call) {
			c.asks(ann).sendsTo(ann, acked(msg(FloorGranted, Duration(30), TalkerSSRC(1), Priority(0), Normal)))
			c.gets(ann, msg(FloorAck, AckedType{Type: FloorDeny})).expires(sec).sends("Granted>A")
			c.gets(ann, msg(FloorAck, AckedType{FloorGranted, true})).expires(3 * sec)
			c.gets(ann, acked(msg(FloorRelease))).sendsTo(ann, msg(FloorAck, FromControllingFunction, AckedType{FloorRelease, true}))
		}},
		{"agreed SSRCs", standard, []MemberConfig{{SSRC: 55, HeaderSSRC: 66}, {}}, func(c *call) {
			c.asks(ann).sendsTo(ann, Message{FloorGranted, false, 66, []Field{Duration(30), TalkerSSRC(55), Priority(0), Normal}})
			c.releases(ann).step(c.Receive(c.now, bob, Message{SSRC: serverSSRC}))
			c.sendsTo(bob, msg(FloorGranted, Duration(30), Priority(0), Normal))
		}},
		{"sequence numbers wrap", standard, pair, func(c *call) {
			c.sequence = 65535
			c.expires(sec).sendsTo(ann, msg(FloorIdle, Sequence(0), Normal))
		}},
	})
}

func TestGraceAfterRelease(t *testing.T) {
	runCallCases(t, []callCase{
		{"late speech is relayed", standard, trio, func(c *call) {
			c.asks(ann).rtp(ann, "BC").releases(ann).later(200*milli-1).rtp(ann, "BC").sends("")
		}},
		{"repeating the Release buys no more", standard, trio, func(c *call) {
			c.asks(ann).releases(ann).later(150*milli).releases(ann).later(50*milli).rtp(ann, "")
		}},
		{"the next talker's speech ends it", standard, queueing, func(c *call) {
			c.asks(ann).asks(bob).releases(ann).rtp(ann, "BCD").rtp(bob, "ACD").rtp(ann, "").sends("")
		}},
		{"only one burst has a tail", standard, trio, func(c *call) {
			c.asks(ann).releases(ann).asks(bob).releases(bob).rtp(bob, "AC").rtp(ann, "")
		}},
	})
}

func TestServerConfigIsChecked(t *testing.T) {
	for says, cfg := range map[string]ServerConfig{
		"T1 is -1s":         {T1: -sec},
		"T12 is -1s":        {T12: -sec},
		"QueueLimit is 254": {QueueLimit: 254},
		"18h12m15s at most": {T2: 65536 * sec},
	} {
		if _, err := NewServer(cfg); !errors.Is(err, ErrConfig) || !strings.Contains(err.Error(), says) {
			t.Errorf("error %v, want one that says %q", err, says)
		}
	}
	c := newCall(t, standard)
	if _, err := c.Join(epoch, ann, MemberConfig{UserID: strings.Repeat("a", 256)}); !errors.Is(err, ErrConfig) {
		t.Errorf("a long user ID: error %v", err)
	}
	c.noTimer()
}
