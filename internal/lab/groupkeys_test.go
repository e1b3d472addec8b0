package lab_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	ct "github.com/tetraphone/tetraphone/internal/calltest"
	"github.com/tetraphone/tetraphone/internal/kms"
	"github.com/tetraphone/tetraphone/internal/lab"
	"github.com/tetraphone/tetraphone/media"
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

// unstolen blanks in frames what a listener has had to conceal.
func unstolen(frames []media.Coded, heard *ct.Heard) []media.Coded {
	frames = slices.Clone(frames[len(frames)-len(heard.Coded):])
	for i, frame := range heard.Coded {
		if frame.Bad {
			frames[i] = frame
		}
	}
	return frames
}

func TestAGroupTalksAcrossThreeKeyPeriods(t *testing.T) {
	// A burst of 12 s has 400 frames, of which audio/TETRA steals 15 for sync.
	for format, stolen := range map[payload.Format]int{payload.BB: 0, payload.TETRA: 15} {
		t.Run(fmt.Sprint(format), func(t *testing.T) {
			ct.Run(t, func(w *ct.World) {
				n := startLab(w, withShortPeriods, inGroup("canteen", func(g *lab.GroupConfig) { g.Members, g.ReceiveOnly = crew, nil }))
				join := func(p *ct.Phone) party { return party{p, p.Call(canteen, ua.DialOptions{Kind: ua.Chat})} }
				member := func(name string, options ...phoneOption) *ct.Phone {
					return n.phone(name, append(options, in(canteen), func(c *ua.Config) { c.Media.Formats = []payload.Format{format} })...)
				}
				alice, bob := join(member("alice")), join(member("bob", preEstablished))
				for period := range uint64(3) {
					_, begins := n.kms.NextGroupKeys(time.Now())
					w.Pass(time.Until(begins) - 6*time.Second)
					frames := ct.Frames(400, period)
					done := w.Begin(alice.call, frames)

					// A newcomer never has the old key.
					w.Pass(8 * time.Second)
					carol := join(member("carol"))
					w.Check(<-done)
					if heard := bob.Next(); len(heard.Coded) != len(frames) || !slices.Equal(heard.Coded, unstolen(frames, heard)) || heard.Concealed != stolen || heard.Muted != 0 {
						t.Fatalf("across boundary %d Bob heard %+v", period, heard.Burst)
					}
					if heard := carol.Next(); !slices.Equal(heard.Coded, unstolen(frames, heard)) || heard.Frames-heard.Muted < 90 {
						t.Fatalf("after boundary %d Carol heard %+v", period, heard.Burst)
					}
					w.Say(carol.call, ct.Frames(20, 9))
					if heard := alice.Next(); heard.Muted+bob.Next().Muted != 0 || heard.Frames != 20 {
						t.Fatalf("of Carol, Alice heard %+v", heard.Burst)
					}
					carol.Close(w.Context())
				}
				for _, d := range w.Sent(ct.Datagram.IsRTP) {
					if want := n.kms.GroupKey(canteen, d.At.Add(-time.Nanosecond)).ID().String(); gmkOf(d) != want && gmkOf(d) != n.kms.GroupKey(canteen, d.At).ID().String() {
						t.Fatalf("at %v a packet is under %s, and the period's key is %s", d.At, gmkOf(d), want)
					}
				}
				if warnings := slices.Concat(ct.All[ua.Warning](alice.Phone), ct.All[ua.Warning](bob.Phone)); len(warnings) > 0 {
					t.Errorf("got %+v", warnings)
				}
			})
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

// The members' clocks differ, so for a while each talks under another key.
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
