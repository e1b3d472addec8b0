// Package calltest runs whole calls on a simulated network and clock, for tests.
package calltest

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// World is a network, and all that has been sent on it.
type World struct {
	T   *testing.T
	Net *simnet.Network

	hosts   byte
	closers []func(context.Context)

	mu   sync.Mutex
	sent []Datagram
	rule simnet.Rule
}

// Datagram is one that was sent, whether or not it arrived.
type Datagram struct {
	At       time.Time
	From, To netip.AddrPort
	Data     []byte
}

// SIPPort is where every host of a World takes SIP.
const SIPPort = 5060

// IsSIP reports whether the datagram is signalling.
func (d Datagram) IsSIP() bool { return d.To.Port() == SIPPort }

// IsRTP reports whether the datagram is speech.
func (d Datagram) IsRTP() bool {
	const firstRTCPType, lastRTCPType = 200, 207
	return !d.IsSIP() && len(d.Data) > 1 && (d.Data[1] < firstRTCPType || d.Data[1] > lastRTCPType)
}

// IsFloor reports whether the datagram is an RTCP APP packet.
func (d Datagram) IsFloor() bool {
	const appType = 204
	return !d.IsSIP() && len(d.Data) > 1 && d.Data[1] == appType
}

// Run runs test in a World of its own. Then it closes all that was started
// there, and fails if a socket or goroutine is left.
func Run(t *testing.T, test func(*World)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &World{T: t, Net: simnet.New(1)}
		w.Net.SetRule(w.carry)
		defer func() {
			ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
			defer cancel()
			for _, closer := range slices.Backward(w.closers) {
				closer(ctx)
			}
			w.Pass(time.Minute)
			if open := w.Net.Sockets(); open != 0 {
				t.Errorf("%d sockets are left open", open)
			}
		}()
		test(w)
	})
}

func (w *World) carry(from, to netip.AddrPort, data []byte) []simnet.Delivery {
	w.mu.Lock()
	w.sent = append(w.sent, Datagram{time.Now(), from, to, bytes.Clone(data)})
	rule := w.rule
	w.mu.Unlock()
	if rule == nil {
		return simnet.Pass(data)
	}
	return rule(from, to, data)
}

// SetRule decides the fate of datagrams from now on. Nil delivers them all.
func (w *World) SetRule(rule simnet.Rule) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.rule = rule
}

// Impair puts rule in charge of the datagrams that match, from now on.
func (w *World) Impair(rule simnet.Rule, matches func(Datagram) bool) {
	w.SetRule(func(from, to netip.AddrPort, data []byte) []simnet.Delivery {
		if matches(Datagram{time.Now(), from, to, data}) {
			return rule(from, to, data)
		}
		return simnet.Pass(data)
	})
}

// Drop loses the datagrams that match, from now on.
func (w *World) Drop(matches func(Datagram) bool) {
	w.Impair(simnet.Impairment{Loss: 1}.Rule(1), matches)
}

// Sent returns the datagrams so far that match.
func (w *World) Sent(matches func(Datagram) bool) []Datagram {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.sent), func(d Datagram) bool { return !matches(d) })
}

// Saw reports whether any datagram so far holds text.
func (w *World) Saw(text string) bool {
	return len(w.Sent(func(d Datagram) bool { return bytes.Contains(d.Data, []byte(text)) })) > 0
}

// Pass lets simulated time go by, and all that is due happen.
func (w *World) Pass(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

// NewHost returns the SIP address of a host that is new.
func (w *World) NewHost() netip.AddrPort {
	w.hosts++
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 1, w.hosts}), SIPPort)
}

// AtEnd has closer called when the test is over, before what was added earlier.
func (w *World) AtEnd(closer func(context.Context)) { w.closers = append(w.closers, closer) }

// Check ends the test if err is not nil.
func (w *World) Check(err error) {
	w.T.Helper()
	if err != nil {
		w.T.Fatal(err)
	}
}

// TrafficKeys returns one key, whose secret is made of the given octet.
func TrafficKeys(secret byte) []e2ee.Key {
	key, err := e2ee.NewKey(1, bytes.Repeat([]byte{secret}, e2ee.TrafficKeySize))
	if err != nil {
		panic(err)
	}
	return []e2ee.Key{key}
}

// NewKMS returns a key server.
func (w *World) NewKMS() *kms.KMS {
	server, err := kms.New("kms.example.org", kms.DefaultKeyPeriod)
	w.Check(err)
	return server
}

// Keyring returns a user's keys.
func (w *World) Keyring(server *kms.KMS, name string) *mikey.Keyring {
	keyring, err := server.Keyring(mikey.Config{Identity: Address(name)}, time.Now())
	w.Check(err)
	return keyring
}

// Address returns the address of a user or group.
func Address(name string) string { return "sip:" + name + "@example.org" }

// Context lasts as long as the test. That of the outer testing.T must not be used in a World.
func (w *World) Context() context.Context { return w.T.Context() }
