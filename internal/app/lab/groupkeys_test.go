package lab_test

import (
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const shortKeyPeriod = 40 * time.Second

// withShortPeriods gives each phone its user keys for all the periods of a test.
func withShortPeriods(n *network) {
	var err error
	n.kms, err = kms.New("kms.example.org", shortKeyPeriod)
	n.Check(err)
	n.options.KMS = n.kms
	n.keyring = func(name string) *mikey.Keyring {
		bundle, err := n.kms.Issue(ct.Address(name), time.Now(), time.Now().Add(6*shortKeyPeriod))
		n.Check(err)
		keyring, err := mikey.NewKeyring(mikey.Config{Identity: ct.Address(name), Keys: bundle.UserKeys, Certificates: bundle.Certificates})
		n.Check(err)
		return keyring
	}
}

// gmkOf returns the GMK-ID in the MKI of a group's speech.
func gmkOf(d ct.Datagram) string { return hex.EncodeToString(d.Data[len(d.Data)-12:][:4]) }

func (n *network) chatParticipant(name string, options ...phoneOption) party {
	p := n.phone(name, append(options, in(canteen))...)
	return party{p, p.Call(canteen, ua.DialOptions{Kind: ua.Chat})}
}

// talkAcrossBoundary has Alice talk for 12 s, in the middle of which the key
// period ends. Then Carol, who never had the old key, joins and answers.
func (n *network) talkAcrossBoundary(alice, bob party, format payload.Format, seed uint64) {
	n.T.Helper()
	_, begins := n.kms.NextGroupKeys(time.Now())
	n.Pass(time.Until(begins) - 6*time.Second)
	frames := ct.Frames(400, seed)
	done := n.Begin(alice.call, frames)
	n.Pass(8 * time.Second)
	carol := n.chatParticipant("carol", only(format))
	defer carol.Close(n.Context())
	n.Check(<-done)

	if format == payload.TETRA {
		frames = lessStolen(frames)
	}
	bob.Hears(frames)
	const lastSeconds = 90 // frames, by when a late entrant has had a sync frame
	if heard := carol.Next().Coded; len(heard) < lastSeconds || !slices.Equal(heard[len(heard)-lastSeconds:], frames[len(frames)-lastSeconds:]) {
		n.T.Fatalf("after the boundary Carol heard %d frames, and not Alice's last", len(heard))
	}
	n.Say(carol.call, ct.Frames(20, 9))
	if heard := alice.Next(); heard.Muted+bob.Next().Muted != 0 || heard.Frames != 20 {
		n.T.Fatalf("of Carol, Alice heard %+v", heard.Burst)
	}
}

func TestAGroupTalksAcrossThreeKeyPeriods(t *testing.T) {
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		ct.Run(t, func(w *ct.World) {
			n := startLab(w, withShortPeriods)
			alice, bob := n.chatParticipant("alice", only(format)), n.chatParticipant("bob", only(format), preEstablished)
			for period := range uint64(3) {
				n.talkAcrossBoundary(alice, bob, format, period)
			}
			for _, d := range w.Sent(ct.Datagram.IsRTP) {
				// A packet that leaves at the very boundary may have either key.
				before, after := n.kms.GroupKey(canteen, d.At.Add(-time.Nanosecond)).ID(), n.kms.GroupKey(canteen, d.At).ID()
				if gmkOf(d) != before.String() && gmkOf(d) != after.String() {
					t.Fatalf("at %v a packet is under %s, and the period's key is %v", d.At, gmkOf(d), after)
				}
			}
			if warnings := slices.Concat(ct.All[ua.Warning](alice.Phone), ct.All[ua.Warning](bob.Phone)); len(warnings) > 0 {
				t.Errorf("got %+v", warnings)
			}
		})
	}
}

func TestOneWhoAffiliatesJustBeforeThePeriodEndsGetsTheNextKey(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, withShortPeriods)
		_, begins := n.kms.NextGroupKeys(time.Now())
		w.Pass(time.Until(begins) - time.Second)
		keys := ct.All[ua.GroupKey](n.phone("alice", in(fire)))
		if len(keys) != 2 || !keys[1].Activation.Equal(begins) || keys[1].Fingerprint != n.kms.GroupKey(fire, begins).Fingerprint() {
			t.Errorf("got %+v", keys)
		}
	})
}

// The participants' clocks differ, so for a while each talks under another key.
func TestSpeechIsHeardUnderEachValidGroupKey(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		n := startLab(w, relayOnly)
		old, next := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
		holding := func(activation time.Duration) phoneOption {
			old.Parameters = mikey.Parameters{Groups: []string{fire}, Activation: time.Now().Add(-time.Hour)}
			next.Parameters = mikey.Parameters{Groups: []string{fire}, Activation: time.Now().Add(activation)}
			keys := []mikey.Key{next, old}
			return func(c *ua.Config) { c.Security.GroupKeys = keys }
		}
		p := n.callWith(fire, n.phone("alice", in(fire), holding(-time.Minute)), n.phone("bob", in(fire), holding(time.Minute)))
		for i, key := range []mikey.Key{next, old} {
			w.Say(p[i].call, ct.Frames(20, 1))
			p[1-i].Hears(ct.Frames(20, 1))
			if sent := w.Sent(ct.Datagram.IsRTP); gmkOf(sent[len(sent)-1]) != key.ID().String() {
				t.Errorf("%s talks under %s, want %v", p[i].Name, gmkOf(sent[len(sent)-1]), key)
			}
		}
	})
}
