package inspect_test

import (
	"bytes"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// These tests inspect what real agents send. Their clock stands in the year
// 2000, so a key judged by any clock but the capture's would be refused.

// captureOf returns all that has been sent in a World.
func captureOf(w *calltest.World) []byte {
	w.Pass(time.Second)
	var file bytes.Buffer
	writer := must(capture.NewWriter(&file))
	for _, d := range w.Sent(func(calltest.Datagram) bool { return true }) {
		writer.Datagram(d.At, d.From, d.To, d.Data)
	}
	return file.Bytes()
}

// keysOf returns a key file for the named identities.
func keysOf(w *calltest.World, server *kms.KMS, names ...string) *keyfile.File {
	path := filepath.Join(w.T.TempDir(), "keys.yaml")
	for _, name := range names {
		must(keyfile.Add(path, must(server.Provision(calltest.Address(name), time.Now()))))
	}
	return must(keyfile.Load(path))
}

// heard returns the bursts that are exactly these frames, from the named talker.
func (f *findings) heard(name string, frames []media.Coded) (bursts []found[*inspect.Burst]) {
	for _, b := range all[*inspect.Burst](f) {
		if b.Is.Talker == calltest.Address(name) && slices.EqualFunc(f.frames[b.Is], frames, func(a burst.Coded, b media.Coded) bool { return a == burst.Coded(b) }) {
			bursts = append(bursts, b)
		}
	}
	return bursts
}

func TestHearsWhatThePhoneHeard(t *testing.T) {
	keys, _ := trafficKeys(1)
	for _, format := range payload.Formats() {
		if burst.CheckBuiltIn(format) != nil {
			continue
		}
		var file bytes.Buffer
		var live []*headless.Heard
		calltest.Run(t, func(w *calltest.World) {
			settings := ua.Config{Media: ua.MediaConfig{Formats: []payload.Format{format}}}
			if format.IsTETRA() {
				settings.Security.TrafficKeys = keys.TrafficKeys()
			}
			alice := w.NewPhone("alice", settings)
			settings.Tap = must(capture.NewWriter(&file))
			bob := w.NewPhone("bob", settings)
			call := alice.Call(bob.Contact(), ua.DialOptions{})
			w.Impair(simnet.Impairment{Loss: 0.15, Duplicate: 0.05, Jitter: 45 * time.Millisecond}.Rule(1), calltest.Datagram.IsRTP)
			for seed := range uint64(2) {
				w.Say(call, calltest.Frames(100, seed))
				live = append(live, bob.Next())
				w.Check(call.Rekey(w.Context()))
			}
		})
		f := run(t, file.Bytes(), inspect.Config{Keys: keys})
		bursts := all[*inspect.Burst](f)
		if len(bursts) != len(live) || f.Breaches > 0 || bursts[0].Call.Keying != "sdes" || bursts[0].Is.Lost+bursts[1].Is.Lost == 0 {
			t.Fatalf("%v:\n%v", format, f)
		}
		for i, b := range bursts {
			if b.Is.Concealed != live[i].Concealed || !slices.Equal(f.sound[b.Is], live[i].Samples) {
				t.Errorf("%v: inspect has %+v, and the phone heard %+v", format, b.Is, live[i].Burst)
			}
		}
	}
}

func TestPrivateCallUnderMIKEY(t *testing.T) {
	for _, hidden := range []bool{false, true} {
		var file []byte
		var callee, caller *keyfile.File
		calltest.Run(t, func(w *calltest.World) {
			server := w.NewKMS()
			phone := func(name string) *calltest.Phone {
				keyring := must(server.Keyring(mikey.Config{Identity: calltest.Address(name), HideIdentities: hidden}, time.Now()))
				return w.NewPhone(name, ua.Config{Security: ua.SecurityConfig{Keyring: keyring}})
			}
			alice, bob := phone("alice"), phone("bob")
			w.Say(alice.Call(bob.Contact(), ua.DialOptions{}), calltest.Frames(20, 1))
			w.Say(bob.Up(), calltest.Frames(20, 2))
			file, callee, caller = captureOf(w), keysOf(w, server, "bob"), keysOf(w, server, "alice")
		})
		f := run(t, file, inspect.Config{Keys: callee})
		f.wantSound(t)
		first := f.heard("alice", calltest.Frames(20, 1))
		if len(first) != 1 || len(f.heard("bob", calltest.Frames(20, 2))) != 1 || !f.notes("signed by sip:alice@example.org") ||
			first[0].Call.Keying != "mikey-pck" || first[0].Is.Sync != inspect.InSync || first[0].Is.KeyNumber != 0 {
			t.Errorf("with the callee's keys:\n%v", f)
		}

		f = run(t, file, inspect.Config{Keys: caller})
		sealed := all[*inspect.Burst](f)
		if len(sealed) != 2 || sealed[0].Is.Sync != inspect.UnderSRTP || sealed[0].Is.Packets != 30 || len(f.frames) > 0 ||
			f.Breaches > 0 || !f.notes("another recipient") || len(all[inspect.Protected](f)) == 0 || f.Skipped["SRTP without its key"] < 60 {
			t.Errorf("with the caller's keys:\n%v", f)
		}
	}
}

var fire = calltest.Address("fire")

// network is the example lab, with a KMS.
type network struct {
	*calltest.World
	kms    *kms.KMS
	phones []*calltest.Phone
}

func startLab(w *calltest.World, bearer *lab.BearerConfig, change func(*ua.Config)) network {
	n, settings := network{World: w, kms: w.NewKMS()}, must(lab.ParseConfig("lab.yaml", configs.Lab))
	settings.Bearer = bearer
	server := must(lab.Start(settings, lab.Options{Listen: w.NewHost(), Media: netio.Config{Network: w.Net}, KMS: n.kms}))
	w.AtEnd(server.Close)
	for _, name := range []string{"alice", "bob", "carol"} {
		phone := ua.Config{
			SIP:      ua.SIPConfig{Registrar: server.Addr().String(), Password: ua.NewSecret(name + "-secret")},
			Service:  ua.ServiceConfig{Server: lab.Identity(settings), AccessToken: ua.NewSecret(name + "-token"), Groups: []string{fire}},
			Security: ua.SecurityConfig{Keyring: w.Keyring(n.kms, name)},
		}
		change(&phone)
		n.phones = append(n.phones, w.NewPhone(name, phone))
		w.Check(n.phones[len(n.phones)-1].Connect(w.Context()))
	}
	w.Pass(time.Second)
	return n
}

// groupCall has Alice call the group, and Bob queue behind her and talk next.
func (n network) groupCall(wait time.Duration) {
	call, answered := n.phones[0].Call(fire, ua.DialOptions{Kind: ua.Prearranged}), n.phones[1].Up()
	n.Pass(wait)
	done := n.Begin(call, calltest.Frames(40, 1))
	n.Say(answered, calltest.Frames(20, 2))
	n.Check(<-done)
}

// inspect opens the capture with the keys of the server, for floor control, and of Bob.
func (n network) inspect() *findings {
	return run(n.T, captureOf(n.World), inspect.Config{Keys: keysOf(n.World, n.kms, "mcptt", "bob")})
}

func (f *findings) has(t floor.Type) bool {
	return slices.ContainsFunc(all[inspect.Control](f), func(c found[inspect.Control]) bool { return c.Is.Type == t })
}

func TestGroupCallUnderGMKAndCSK(t *testing.T) {
	calltest.Run(t, func(w *calltest.World) {
		n := startLab(w, nil, func(*ua.Config) {})
		n.groupCall(0)
		f := n.inspect()
		f.wantSound(t)
		alice, bob := f.heard("alice", calltest.Frames(40, 1)), f.heard("bob", calltest.Frames(20, 2))
		if f.Calls != 3 || len(alice) != 3 || len(bob) != 3 || !f.has(floor.QueuePositionInfo) {
			t.Fatalf("each burst is not in each member's call:\n%v", f)
		}
		for _, b := range alice {
			if b.Call.Group != fire || b.Call.Keying != "mikey-gmk" || b.Call.Type != "prearranged" {
				t.Errorf("got %+v", b.Call)
			}
		}

		// A member's keys open the speech, but not the floor control.
		f = run(t, captureOf(w), inspect.Config{Keys: keysOf(w, n.kms, "carol")})
		if len(f.frames) != 6 || f.Breaches > 0 || f.has(floor.FloorGranted) {
			t.Errorf("with a member's keys:\n%v", f)
		}
	})
}

func TestCallsOnAPreEstablishedSession(t *testing.T) {
	calltest.Run(t, func(w *calltest.World) {
		n := startLab(w, nil, func(c *ua.Config) { c.Service.PreEstablish, c.Service.AnswerMode = true, ua.AnswerAuto })
		private := n.phones[0].Call("bob", ua.DialOptions{RequestFloor: true})
		n.phones[1].Up()
		w.Say(private, calltest.Frames(10, 3))
		w.Check(private.HangUp(w.Context()))
		w.Pass(time.Second)
		n.groupCall(0)
		f := n.inspect()
		f.wantSound(t)
		if f.Calls != 3 || len(f.heard("alice", calltest.Frames(10, 3))) != 2 || len(f.heard("bob", calltest.Frames(20, 2))) != 3 ||
			!f.has(floor.Connect) || !f.has(floor.Acknowledgement) || !f.has(floor.Disconnect) {
			t.Errorf("got\n%v", f)
		}
		for _, m := range all[inspect.SIP](f) {
			if m.Is.CSeqMethod == "REFER" && m.Call.Names[inspect.Caller] != calltest.Address("alice") {
				t.Errorf("a REFER is in %+v", m.Call)
			}
		}
	})
}

func TestGroupCallOnABearer(t *testing.T) {
	for _, sharedPort := range []bool{false, true} {
		calltest.Run(t, func(w *calltest.World) {
			bearer := &lab.BearerConfig{Address: config.Address{AddrPort: netip.MustParseAddrPort("239.255.0.1:5100")}, Listeners: 2, SharedPort: sharedPort}
			n := startLab(w, bearer, func(*ua.Config) {})
			n.groupCall(2 * time.Second)
			f := n.inspect()
			f.wantSound(t)
			for name, frames := range map[string][]media.Coded{"alice": calltest.Frames(40, 1), "bob": calltest.Frames(20, 2)} {
				onBearer := func(b found[*inspect.Burst]) bool { return b.Call.Kind == inspect.Bearer && b.Call.Group == fire }
				if !slices.ContainsFunc(f.heard(name, frames), onBearer) || !f.has(floor.MapGroupToBearer) {
					t.Errorf("%s is not heard on the bearer:\n%v", name, f)
				}
			}
		})
	}
}
