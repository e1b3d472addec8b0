package floor

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

var (
	plain      = ParticipantConfig{}
	confirming = ParticipantConfig{ConfirmQueued: true}
	dequeued   = Denied{DenyOther, "the request is no longer queued"}
)

const t101 = 1200 * milli

func TestParticipantStartStop(t *testing.T) {
	runPhoneCases(t, []phoneCase{
		{"6.2.4.2.2 early message is replayed", StartStop, plain, func(p *phone) {
			p.gets(acked(msg(FloorGranted))).quiet().is(StartStop).rtp(bobSSRC, false)
			p.start(SetupRequested).sends(FloorAck).tells(grantedNow).is(HasPermission)
		}},
		{"6.2.4.2.2 implicit request", StartStop, plain, func(p *phone) {
			p.start(SetupRequested).quiet().is(PendingRequest)
			p.expires(t101).sends(FloorRequest).expires(t101).sends(FloorRequest).expires(t101).sends().is(NoPermission)
		}},
		{"6.2.4.2.2 mc_granted, then Floor Granted", StartStop, plain, func(p *phone) {
			p.start(SetupGranted).sends().tells(grantedNow).is(HasPermission).noTimer()
			p.gets(msg(FloorGranted)).quiet().is(HasPermission)
		}},
		{"6.2.4.2.2 Floor Granted, then mc_granted", StartStop, plain, func(p *phone) {
			p.gets(msg(FloorGranted, Duration(9))).start(SetupGranted).tells(Granted{Duration: 9 * sec, SSRC: ownSSRC})
		}},
		{"6.2.4.2.3 no implicit request", StartStop, plain, func(p *phone) {
			p.start(SetupListening).quiet().is(NoPermission).noTimer()
			p.start(SetupGranted).quiet().is(NoPermission)
		}},
		{"14.3.5 implicit request not echoed", StartStop, plain, func(p *phone) {
			p.press().quiet().later(50 * milli).start(SetupListening).sends(FloorRequest).is(PendingRequest)
			p.later(milli).gets(msg(FloorGranted)).tells(Granted{AccessTime: 51 * milli, SSRC: ownSSRC})
		}},
		{"let go during set-up", StartStop, plain, func(p *phone) {
			p.press().letGo().start(SetupGranted).sends(FloorRelease).tells().is(PendingRelease)
		}},
		{"only the newest early messages are kept", StartStop, plain, func(p *phone) {
			p.gets(takenByBob)
			for range maxEarly {
				p.gets(msg(FloorIdle))
			}
			p.start(SetupListening).tells(Idle{})
		}},
	})
}

func TestParticipantNoPermission(t *testing.T) {
	runPhoneCases(t, []phoneCase{
		{"6.2.4.3.2 Idle", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).gets(msg(FloorIdle, Normal)).tells(Idle{Normal}).is(NoPermission).noTimer()
			p.gets(msg(FloorIdle, Normal)).quiet()
		}},
		{"6.2.4.3.3 Taken", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).tells(bobTalks).is(NoPermission)
			p.later(sec).gets(takenByBob).quiet().expires(4 * sec)
		}},
		{"6.2.4.3.4 RTP", NoPermission, plain, func(p *phone) {
			p.rtp(bobSSRC, true).tells(Taken{SSRC: bobSSRC}).gets(takenByBob).tells(bobTalks)
			p.later(sec).rtp(bobSSRC, true).quiet().is(NoPermission).expires(4 * sec)
		}},
		{"6.2.4.3.5 press", NoPermission, ParticipantConfig{Priority: 5, Queueing: true}, func(p *phone) {
			p.press().sendsExactly(msg(FloorRequest, Priority(5), Normal|QueueingSupported)).is(PendingRequest)
			p.press().quiet().expires(t101)
		}},
		{"6.2.1 no priority unless meant", NoPermission, plain, func(p *phone) {
			p.press().sendsExactly(msg(FloorRequest, Normal))
		}},
		{"6.2.4.3.6 T103", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).expires(4 * sec).tells(BurstEnded{"bob", bobSSRC}).is(NoPermission).noTimer()
		}},
		{"10.3.3 Taken and RTP of our own", NoPermission, ParticipantConfig{UserID: "me"}, func(p *phone) {
			p.gets(msg(FloorTaken, TalkerSSRC(ownSSRC))).quiet().gets(msg(FloorTaken, GrantedParty("me"))).quiet()
			p.rtp(ownSSRC, false)
		}},
		{"Taken without an SSRC", NoPermission, plain, func(p *phone) {
			p.gets(msg(FloorTaken, GrantedParty("bob"), MayRequest(false))).tells(Taken{UserID: "bob", ListenOnly: true})
			p.rtp(bobSSRC, true).quiet().expires(4 * sec).tells(BurstEnded{"bob", bobSSRC})
		}},
		{"speech behind its Idle is no new burst", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).gets(msg(FloorIdle)).later(lateSpeech-1).rtp(bobSSRC, true).quiet().noTimer()
			p.later(1).rtp(bobSSRC, true).tells(Taken{SSRC: bobSSRC})
		}},
		{"overtaken messages, across the wrap", NoPermission, plain, func(p *phone) {
			p.gets(msg(FloorTaken, GrantedParty("new"), Sequence(0))).tells(Taken{UserID: "new"})
			old := msg(FloorTaken, GrantedParty("old"), Sequence(65535))
			p.gets(old).quiet()
			p.gets(msg(FloorIdle, Sequence(65000))).tells(Idle{}) // numbered separately
			p.later(reorderWindow).gets(old).tells(Taken{UserID: "old"})
		}},
		{"talkers are bounded", NoPermission, plain, func(p *phone) {
			for ssrc := range uint32(100) {
				p.rtp(10+ssrc, true)
			}
			p.expires(4 * sec)
			if len(p.got.Notices) != maxTalkers {
				p.t.Errorf("followed %d talkers", len(p.got.Notices))
			}
		}},
		{"changed settings", NoPermission, ParticipantConfig{HeaderSSRC: 77}, func(p *phone) {
			p.SetPriority(200)
			p.SetIndicator(Emergency)
			p.press().sendsExactly(Message{SSRC: 77, Fields: []Field{Priority(200), Emergency}})
		}},
	})
}

func TestParticipantPendingRequest(t *testing.T) {
	staysPending := func(p *phone) {
		p.gets(takenByBob).tells(bobTalks).is(PendingRequest).expires(t101).sends(FloorRequest)
	}
	runPhoneCases(t, []phoneCase{
		{"6.2.4.4.2 Granted", PendingRequest, plain, func(p *phone) {
			p.rtp(bobSSRC, true).later(7 * milli).gets(msg(FloorGranted, Duration(30), TalkerSSRC(99), Emergency))
			p.tells(Granted{30 * sec, 7 * milli, 99, Emergency}).is(HasPermission).noTimer()
			if p.SSRC() != 99 {
				p.t.Errorf("SSRC %d, want the granted one", p.SSRC())
			}
		}},
		{"6.2.4.4.4 Deny", PendingRequest, plain, func(p *phone) {
			p.gets(msg(FloorDeny, RejectCause{7, "full"})).tells(Denied{DenyQueueFull, "full"}).is(NoPermission).noTimer()
			p.press().gets(msg(FloorDeny)).tells(Denied{Cause: DenyOther})
		}},
		{"6.2.4.4.5 T101", PendingRequest, plain, func(p *phone) {
			p.expires(t101).sends(FloorRequest).tells().is(PendingRequest)
		}},
		{"6.2.4.4.6 T101 for the last time", PendingRequest, plain, func(p *phone) {
			p.expires(t101).expires(t101).expires(t101).sends().tells(TimedOut{FloorRequest}).is(NoPermission).noTimer()
		}},
		{"6.2.4.4.7 RTP", PendingRequest, ParticipantConfig{T101: 9 * sec}, func(p *phone) {
			p.rtp(bobSSRC, true).is(PendingRequest).expires(4 * sec).tells(BurstEnded{SSRC: bobSSRC})
		}},
		{"6.2.4.4.8 let go", PendingRequest, plain, func(p *phone) {
			p.letGo().sends(FloorRelease).is(PendingRelease).expires(sec).sends(FloorRelease)
		}},
		{"6.2.4.4.9 Queue Position Info", PendingRequest, plain, func(p *phone) {
			p.gets(msg(QueuePositionInfo, QueueInfo{Position: NotQueued})).quiet().is(PendingRequest)
			p.gets(msg(QueuePositionInfo, QueueInfo{3, 5})).tells(Queued{3, 5}).is(InQueue).expires(10 * sec)
		}},
		{"Queue Position Info without fields", PendingRequest, plain, func(p *phone) {
			p.gets(msg(QueuePositionInfo)).tells(Queued{}).is(InQueue)
		}},
		{"6.2.4.4.11 Taken", PendingRequest, plain, func(p *phone) {
			p.gets(takenByBob).tells(bobTalks, Denied{Cause: DenyTaken}).is(NoPermission).expires(4 * sec)
			p.press().gets(msg(FloorTaken, MayRequest(false))).tells(Taken{ListenOnly: true}, Denied{Cause: DenyReceiveOnly})
		}},
		{"6.2.4.4.11 Taken, with a priority", PendingRequest, ParticipantConfig{Priority: 200}, staysPending},
		{"6.2.4.4.11 Taken, in an emergency", PendingRequest, ParticipantConfig{Indicator: Emergency}, staysPending},
		{"6.2.4.4.11 Taken, with queueing", PendingRequest, ParticipantConfig{Queueing: true}, staysPending},
	})
}

func TestParticipantHasPermission(t *testing.T) {
	runPhoneCases(t, []phoneCase{
		{"6.2.4.5.3 let go", HasPermission, ParticipantConfig{RequestAcks: true}, func(p *phone) {
			p.letGo().sendsExactly(acked(msg(FloorRelease, Normal))).is(PendingRelease).expires(sec)
		}},
		{"6.2.4.5.4 Revoke", HasPermission, plain, func(p *phone) {
			p.gets(msg(FloorRevoke, RejectCause{Code: 4})).sends(FloorRelease).tells(Revoked{Cause: RevokePreempted})
			p.is(PendingRelease).expires(sec)
		}},
		{"6.2.4.5.5 Granted again", HasPermission, plain, func(p *phone) {
			p.gets(msg(FloorGranted)).quiet().is(HasPermission)
		}},
		{"6.2.4.5.8 and .7 overridden", HasPermission, plain, func(p *phone) {
			p.rtp(carolSSRC, false).gets(carolIsAdded).tells(carolTalks).is(HasPermission).rtp(carolSSRC, true)
			p.gets(msg(FloorIdle, DualFloor)).tells(BurstEnded{"carol", carolSSRC}).is(HasPermission).noTimer()
			p.later(lateSpeech).rtp(carolSSRC, false)
		}},
		{"6.3.6 overriding", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).press().gets(msg(FloorGranted, DualFloor)).later(sec).rtp(bobSSRC, true).quiet()
			p.letGo().sendsExactly(msg(FloorRelease, Normal|DualFloor))
			p.gets(msg(FloorIdle, DualFloor)).quiet().is(NoPermission).rtp(bobSSRC, true).quiet()
		}},
		{"6.3.6 left as the only talker", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).press().gets(msg(FloorGranted, DualFloor))
			p.gets(msg(FloorGranted, Normal)).tells(BurstEnded{"bob", bobSSRC}).letGo().sendsExactly(msg(FloorRelease, Normal))
		}},
		{"the previous burst is not clipped", NoPermission, plain, func(p *phone) {
			p.gets(takenByBob).press().gets(msg(FloorGranted)).rtp(bobSSRC, true).later(lateSpeech).rtp(bobSSRC, false)
		}},
	})
}

func TestParticipantPendingRelease(t *testing.T) {
	runPhoneCases(t, []phoneCase{
		{"6.2.4.6.2 T100", PendingRelease, plain, func(p *phone) {
			p.expires(sec).sends(FloorRelease).is(PendingRelease)
		}},
		{"6.2.4.6.3 T100 for the last time", PendingRelease, plain, func(p *phone) {
			p.expires(sec).expires(sec).expires(sec).sends().tells(TimedOut{FloorRelease}).is(NoPermission).noTimer()
		}},
		{"6.2.4.6.4 Idle", PendingRelease, plain, func(p *phone) {
			p.gets(msg(FloorIdle, DualFloor)).is(PendingRelease) // about another talker
			p.gets(msg(FloorIdle)).tells(Idle{}).is(NoPermission).noTimer()
		}},
		{"6.2.4.6.4 Idle ends our broadcast", PendingRelease, ParticipantConfig{Indicator: Broadcast}, func(p *phone) {
			p.gets(msg(FloorIdle)).tells(Idle{}, BroadcastEnded{}).is(Releasing).noTimer()
		}},
		{"Idle does not end another's broadcast", PendingRequest, ParticipantConfig{Indicator: Broadcast}, func(p *phone) {
			p.letGo().gets(msg(FloorIdle)).is(NoPermission)
		}},
		{"6.2.4.6.5 Taken", PendingRelease, plain, func(p *phone) {
			p.gets(takenByBob).tells(bobTalks).is(NoPermission).expires(4 * sec)
		}},
		{"6.2.4.6.6 RTP of a new talker", PendingRelease, plain, func(p *phone) {
			p.rtp(bobSSRC, true).is(NoPermission).expires(4 * sec)
		}},
		{"6.2.4.6.6 RTP of the same talker", InQueue, plain, func(p *phone) {
			p.gets(takenByBob).letGo().rtp(bobSSRC, true).is(PendingRelease).expires(sec).sends(FloorRelease)
		}},
		{"6.2.4.6.7 and .8 Revoke, Granted; Floor Ack", PendingRelease, plain, func(p *phone) {
			p.gets(msg(FloorRevoke)).quiet().gets(msg(FloorGranted)).quiet()
			p.gets(msg(FloorAck, AckedType{Type: FloorRelease})).quiet().is(PendingRelease).expires(sec)
		}},
		{"a quick second press waits its turn", PendingRelease, plain, func(p *phone) {
			p.press().quiet().later(5 * milli).gets(msg(FloorIdle)).sends(FloorRequest).is(PendingRequest)
			p.gets(msg(FloorGranted)).tells(Granted{AccessTime: 5 * milli, SSRC: ownSSRC})
			p.letGo().press().letGo().gets(msg(FloorIdle)).sends().is(NoPermission)
		}},
	})
}

func TestParticipantQueued(t *testing.T) {
	runPhoneCases(t, []phoneCase{
		{"6.2.4.9.2 and .3 RTP, Taken", InQueue, plain, func(p *phone) {
			p.rtp(bobSSRC, true).is(InQueue).gets(takenByBob).tells(bobTalks).is(InQueue)
		}},
		{"6.2.4.9.4 Granted", InQueue, confirming, func(p *phone) {
			p.asksPosition().gets(msg(FloorGranted)).tells(Offered{2 * sec}).is(InQueue)
			p.later(sec).gets(msg(FloorGranted)).quiet().gets(msg(QueuePositionInfo)).quiet().asksPosition().quiet().expires(sec)
		}},
		{"Granted with the button held", InQueue, plain, func(p *phone) {
			p.later(sec).gets(msg(FloorGranted)).tells(Granted{AccessTime: sec, SSRC: ownSSRC}).is(HasPermission).noTimer()
		}},
		{"6.2.4.9.5 Deny", InQueue, plain, func(p *phone) {
			p.asksPosition().gets(msg(FloorDeny, RejectCause{Code: 1})).tells(Denied{Cause: DenyTaken}).is(NoPermission).noTimer()
		}},
		{"6.2.4.9.6 let go", InQueue, plain, func(p *phone) {
			p.asksPosition().letGo().sends(FloorRelease).is(PendingRelease).expires(sec).sends(FloorRelease)
		}},
		{"6.2.4.9.7 Queue Position Info", InQueue, plain, func(p *phone) {
			p.asksPosition().gets(msg(QueuePositionInfo, QueueInfo{2, 0})).tells(Queued{Position: 2}).is(InQueue)
			p.gets(msg(QueuePositionInfo, QueueInfo{2, 0})).quiet()
			p.gets(msg(QueuePositionInfo, QueueInfo{PositionHidden, 0})).tells(Queued{}).expires(10 * sec)
		}},
		{"6.2.4.9.8 Idle", InQueue, plain, func(p *phone) {
			p.gets(msg(FloorIdle, DualFloor)).is(InQueue)
			p.asksPosition().gets(msg(FloorIdle)).tells(Idle{}, dequeued).is(NoPermission).noTimer()
		}},
		{"6.2.4.9.9 position request", InQueue, plain, func(p *phone) {
			p.asksPosition().sendsExactly(msg(QueuePositionRequest)).is(InQueue).expires(sec)
		}},
		{"6.2.4.9.10 and .11 T104", InQueue, plain, func(p *phone) {
			p.asksPosition().expires(sec).sends(QueuePositionRequest).expires(sec).sends(QueuePositionRequest).is(InQueue)
			p.expires(sec).sends(FloorRelease).tells(TimedOut{QueuePositionRequest}).is(PendingRelease).expires(sec)
		}},
		{"6.2.4.9.12 the grant is taken", InQueue, confirming, func(p *phone) {
			p.gets(msg(FloorGranted)).later(sec).press().sends().tells(grantedNow).is(HasPermission).noTimer()
		}},
		{"6.2.4.9.13 T132", InQueue, confirming, func(p *phone) {
			p.gets(msg(FloorGranted)).expires(2 * sec).sends(FloorRelease).tells(TimedOut{FloorGranted}).is(PendingRelease)
		}},
		{"a forgotten request is found out", InQueue, plain, func(p *phone) {
			p.expires(10 * sec).sends(QueuePositionRequest)
			p.gets(msg(QueuePositionInfo, QueueInfo{Position: NotQueued})).tells(dequeued).is(NoPermission).noTimer()
		}},
		{"press renews only at a new priority", InQueue, plain, func(p *phone) {
			p.press().quiet().SetPriority(9)
			p.press().sendsExactly(msg(FloorRequest, Priority(9), Normal)).is(PendingRequest)
		}},
	})
}

func TestParticipantCallRelease(t *testing.T) {
	for state := range Releasing + 1 {
		p := phoneIn(t, state, plain).gets(takenByBob)
		p.Close() // §6.2.4.7.2
		p.is(Releasing).noTimer().press().quiet().letGo().quiet().start(SetupGranted).quiet().rtp(bobSSRC, false)
		p.Reset() // §6.2.4.8.2
		p.is(StartStop).noTimer().start(SetupListening).quiet().is(NoPermission)
	}
}

func TestParticipantAcknowledgesWhatItHandlesAndDiscardsTheRest(t *testing.T) {
	for state, handled := range map[State][]Type{
		NoPermission:   {FloorIdle, FloorTaken},
		PendingRequest: {FloorGranted, FloorDeny, FloorTaken, QueuePositionInfo},
		HasPermission:  {FloorGranted, FloorRevoke},
		PendingRelease: {FloorGranted, FloorIdle, FloorTaken, FloorRevoke},
		InQueue:        {FloorGranted, FloorDeny, FloorIdle, FloorTaken, QueuePositionInfo},
		Releasing:      {},
	} {
		for kind, known := range types {
			t.Run(state.String()+"/"+known.name, func(t *testing.T) {
				p := phoneIn(t, state, plain).gets(Message{Type: kind, AckRequired: known.ackable})
				if !slices.Contains(handled, kind) {
					p.quiet().is(state)
				} else if known.ackable {
					p.sendsExactly(msg(FloorAck, FromParticipant, AckedType{Type: kind}))
				}
			})
		}
	}
	phoneIn(t, NoPermission, ParticipantConfig{EchoAckBit: true}).gets(acked(msg(FloorIdle))).
		sendsExactly(msg(FloorAck, FromParticipant, AckedType{FloorIdle, true}))
}

func TestParticipantConfigIsChecked(t *testing.T) {
	_, err := NewParticipant(ParticipantConfig{T101: -sec})
	if !errors.Is(err, ErrConfig) || !strings.Contains(err.Error(), "T101 is -1s") {
		t.Errorf("error %v", err)
	}
}

func TestNoticesInWords(t *testing.T) {
	for notice, want := range map[Notice]string{
		Granted{}:                      "floor granted",
		Offered{2 * sec}:               "floor offered; press within 2s",
		Denied{Cause: DenyReceiveOnly}: "floor denied: receive only",
		Revoked{RevokeTooLong, "\x1b"}: `floor revoked: talked too long: "\x1b"`,
		Queued{}:                       "request queued",
		TimedOut{FloorRequest}:         "no answer to Floor Request",
		Taken{}:                        "floor taken by an unnamed user",
		BurstEnded{SSRC: 1}:            "SSRC 0x00000001 stopped talking",
		BroadcastEnded{}:               "broadcast ended",
	} {
		if notice.String() != want {
			t.Errorf("%#v reads %q, want %q", notice, notice, want)
		}
	}
}
