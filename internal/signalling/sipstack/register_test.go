package sipstack

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

const ourContact = "Contact: <sip:us@192.0.2.1:5060>"

// registrant is a registration that runs until stop is called, or its test ends.
type registrant struct {
	*Registration
	reports chan Binding
	stop    func()
}

func (b *bench) register(registrar URI, keepAlive time.Duration) registrant {
	r := registrant{Registration: b.NewRegistration(Outgoing{Target: registrar, From: us}, 10*time.Minute, keepAlive), reports: make(chan Binding, 100)}
	ctx, cancel := context.WithCancel(b.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		r.Run(ctx, func(binding Binding) { r.reports <- binding })
	}()
	r.stop = func() { cancel(); <-done }
	b.t.Cleanup(r.stop)
	return r
}

func TestRegistrationIsRefreshedAndRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		r := b.register(b.peer.uri(), 0)
		request := b.peer.expect("REGISTER sip:192.0.2.2:5060 SIP/2.0").expect(t, "To: <sip:us@example.org>", ourContact, "Expires: 600")
		b.peer.reply(request, 401, challengeWith(""))
		request = b.peer.expect("REGISTER")
		request.expectProof(t, "Authorization")
		b.peer.reply(request, 200, "Contact: <sip:us@192.0.2.77>;expires=5, <sip:us@192.0.2.1:5060>;expires=120", "Expires: 7")
		flow := Flow{UDP, b.peer.addr}
		equal(t, "the binding", await(t, r.reports), Binding{Lifetime: 2 * time.Minute, Flow: flow})

		refresh := b.peer.expectAfter(time.Minute, "REGISTER").expect(t, "Call-ID: "+request.get("Call-ID"), "CSeq: 3 REGISTER", "To: <sip:us@example.org>")
		b.peer.reply(refresh, 200, ourContact, "Expires: 300")
		equal(t, "the binding", await(t, r.reports), Binding{Lifetime: 5 * time.Minute, Renewed: true, Flow: flow})

		r.stop()
		done := background(func() error { return r.Remove(t.Context()) })
		b.peer.reply(b.peer.expect("REGISTER").expect(t, ourContact, "Expires: 0"), 200)
		outcome(t, done, nil)
	})
}

func TestRegistrationTakesTheLeastLifetime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		r := b.register(b.peer.uri(), 0)
		b.peer.reply(b.peer.expect("REGISTER"), 423, "Min-Expires: 3600")
		b.peer.reply(b.peer.expect("REGISTER").expect(t, "Expires: 3600"), 200, ourContact)
		equal(t, "the lifetime", await(t, r.reports).Lifetime, time.Hour)
	})
}

func TestRegistrationBacksOffAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		r := b.register(b.peer.uri(), 0)
		request := b.peer.expect("REGISTER")
		fail := func(longest time.Duration, status int, fields ...string) {
			t.Helper()
			b.peer.reply(request, status, fields...)
			binding := await(t, r.reports)
			if binding.Err == nil || binding.Retry < longest/2 || binding.Retry > longest {
				t.Fatalf("got %+v, want a failure and a wait of up to %v", binding, longest)
			}
			request = b.peer.expectAfter(binding.Retry, "REGISTER")
		}
		for _, seconds := range []int{1, 2, 4, 8, 16, 32, 60} {
			fail(time.Duration(seconds)*time.Second, 500)
		}
		fail(time.Minute, 200, ourContact+";expires=0")
		fail(5*time.Minute, 503, "Retry-After: 300 (maintenance)")

		b.peer.reply(request, 200, ourContact+";expires=60")
		equal(t, "the binding", await(t, r.reports), Binding{Lifetime: time.Minute, Flow: Flow{UDP, b.peer.addr}})
		request = b.peer.expectAfter(30*time.Second, "REGISTER")
		fail(time.Second, 500)
	})
}

func TestKeepAliveNoticesARestart(t *testing.T) {
	const keepAlive = 25 * time.Second
	for _, silent := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			b := simulated(t, Config{})
			r := b.register(b.peer.uri(), keepAlive)
			b.peer.reply(b.peer.expect("REGISTER"), 200, ourContact)
			await(t, r.reports)
			b.peer.reply(b.peer.expectAfter(keepAlive, "REGISTER").expect(t, "Contact:", "Expires:"), 200, ourContact)
			b.peer.reply(b.peer.expectAfter(keepAlive, "REGISTER"), 403) // it need not tell

			if question := b.peer.expectAfter(keepAlive, "REGISTER"); silent {
				b.peer.collect(transactionLife)
			} else {
				b.peer.reply(question, 200, "Contact:")
			}
			mentions(t, await(t, r.reports).Err, map[bool]string{true: "no response", false: "no longer lists us"}[silent])
			b.peer.reply(b.peer.expect("REGISTER").expect(t, ourContact), 200, ourContact)
			equal(t, "the binding", await(t, r.reports), Binding{Lifetime: 10 * time.Minute, Flow: Flow{UDP, b.peer.addr}})
		})
	}
}

func TestRegistrarThatKeepsNothingIsSpared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		b.register(b.peer.uri(), time.Second)
		began := time.Now()
		for range 6 {
			b.peer.reply(b.peer.expect("REGISTER").expect(t, ourContact), 200, ourContact)
			b.peer.reply(b.peer.expect("REGISTER"), 200, "Contact:")
		}
		if took := time.Since(began); took < 20*time.Second {
			t.Errorf("it was asked six times in %v", took)
		}
	})
}

func TestRewrittenContactIsNoLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := simulated(t, Config{})
		const rewritten = "Contact: <sip:us@203.0.113.7:40000>"
		b.register(b.peer.uri(), time.Minute)
		b.peer.reply(b.peer.expect("REGISTER"), 200, rewritten)
		for range 3 {
			b.peer.reply(b.peer.expectAfter(time.Minute, "REGISTER").expect(t, "Contact:"), 200, rewritten)
		}
	})
}
