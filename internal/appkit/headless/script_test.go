package headless_test

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/ua"
)

// connect returns both ends of a call from Alice to Bob.
func connect(w *ct.World, duplex bool) (out, in *ua.Call) {
	config := ua.Config{Floor: ua.FloorConfig{Off: duplex}}
	alice, bob := w.NewPhone("alice", config), w.NewPhone("bob", config)
	out = alice.Call("sip:bob@"+bob.Addr().String(), ua.DialOptions{})
	return out, bob.Up()
}

// speechFile returns two seconds of silence.
func speechFile(t *testing.T) *speechfile.Speech {
	t.Helper()
	file, err := speechfile.Read(bytes.NewReader(make([]byte, 2*2*8000)), speechfile.Raw)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// play starts a script that plays the file, and returns where its outcome will come.
func play(w *ct.World, call *ua.Call, file *speechfile.Speech) <-chan error {
	part, err := headless.Script{Play: file}.Prepare(call.Info())
	w.Check(err)
	done := make(chan error, 1)
	go func() { done <- part.Talk(w.Context(), call) }()
	return done
}

func TestPlayGivesUpOnAPeerThatNeverTakesSpeech(t *testing.T) {
	file := speechFile(t)
	for _, direction := range []string{"a=sendonly", "a=inactive"} {
		for _, duplex := range []bool{false, true} {
			ct.Run(t, func(w *ct.World) {
				w.SetRule(func(_, _ netip.AddrPort, data []byte) []simnet.Delivery {
					if bytes.HasPrefix(data, []byte("SIP/2.0 200")) {
						data = bytes.ReplaceAll(data, []byte("a=sendrecv"), []byte(direction))
					}
					return simnet.Pass(data)
				})
				out, _ := connect(w, duplex)
				done := play(w, out, file)
				w.Pass(44 * time.Second)
				if len(done) > 0 {
					w.T.Fatalf("gave up early, with %v", <-done)
				}
				w.Pass(time.Second)
				if len(done) == 0 {
					w.T.Fatal("still waits")
				}
				if err := <-done; err == nil || !strings.Contains(err.Error(), "sendonly or inactive") {
					w.T.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestPlayWaitsOutAHold(t *testing.T) {
	file := speechFile(t)
	for _, duplex := range []bool{false, true} {
		for _, fromTheStart := range []bool{false, true} {
			ct.Run(t, func(w *ct.World) {
				out, in := connect(w, duplex)
				var done <-chan error
				hold := 40 * time.Second
				if !fromTheStart {
					done, hold = play(w, out, file), 2*time.Minute
					w.Pass(time.Second / 2)
				}
				w.Check(in.Hold(w.Context(), true))
				w.Pass(0)
				if fromTheStart {
					done = play(w, out, file)
				}
				w.Pass(hold)
				w.Check(in.Hold(w.Context(), false))
				w.Check(<-done)
				if sent := out.Stats().FramesSent; sent < int64(len(file.Frames()))-2 {
					w.T.Errorf("%d of %d frames were sent", sent, len(file.Frames()))
				}
			})
		}
	}
}
