package render

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	ct "github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
)

type output interface {
	Take(inspect.Event)
	Finish(inspect.Summary) error
}

func show(t *testing.T, script *ct.Script, to output) error {
	t.Helper()
	capture, err := inspect.Open(bytes.NewReader(script.Bytes()))
	if err != nil {
		t.Fatal(err)
	}
	config := inspect.Config{OnEvent: to.Take, Packets: true}
	if listener, ok := to.(interface {
		Hear(*inspect.Call, *inspect.Burst, *burst.Frame)
	}); ok {
		config.OnSpeech = listener.Hear
	}
	return to.Finish(capture.Run(context.Background(), config))
}

func shown[O output](t *testing.T, script *ct.Script, newOutput func(io.Writer) O) string {
	t.Helper()
	var text strings.Builder
	if err := show(t, script, newOutput(&text)); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func newPage(w io.Writer) *Page { return NewPage(w, "calls.pcapng") }

// faultyCall has loss, a breach, and a packet of no call.
func faultyCall() *ct.Call {
	call := ct.New().NewCall(1, payload.BB.Params())
	call.Invite()
	call.Turn(call.Client, func() []ct.Packet {
		packets := call.Burst(call.Client, ct.Frames(20), nil)
		packets[9].Payload[0] &= 0x07
		return slices.Delete(packets, 3, 4)
	})
	call.Wait(200 * time.Millisecond)
	call.Say(call.Server, floor.FloorIdle)
	call.Turn(call.Server, func() []ct.Packet { return call.Burst(call.Server, ct.Frames(10), nil) })
	call.HangUp()
	call.Send(call.Client.SIP, call.Server.SIP, []byte("?"))
	return call
}

func TestText(t *testing.T) {
	const want = `Call 1: sip:alice@example.org to sip:mcptt@example.org
  2020-03-04 05:06:07.000 UTC, 1.1 s, TETRA_ACELP_BB, no SRTP, floor control
  Call-ID call-1, 192.0.2.1:5060 > 192.0.2.2:5060
    packet   seconds
         1     0.000  |------>|  INVITE sip:mcptt@example.org: SDP bb at 192.0.2.1:10004, floor
         2     0.001  |<------|  200 OK (INVITE): SDP bb at 192.0.2.2:10004, floor
         3     0.002  |------>|  ACK sip:mcptt@example.org
         4     0.003  |......>|  Floor Request
         5     0.004  |<......|  Floor Granted duration=30s
         6     0.005  |======>|  Burst 1, sip:alice@example.org: 600 ms, 29 packets, 1 lost, jitter 0.0 ms, 20 frames, 0 stolen, 1 concealed, no E2EE
        14     0.185  |!!     |  BREACH pair-number, TS 100 392-19-2 §5.3.13: pair number 0 is reserved; they run from 1 to 17
        35     0.606  |......>|  Floor Release
        36     0.607  |<......|  Floor Idle (2 times)
        38     0.809  |<......|  Floor Taken granted-party="sip:bob@example.org" talker-ssrc=0x00000102
        39     0.810  |<======|  Burst 2, sip:bob@example.org: 300 ms, 15 packets, 0 lost, jitter 0.0 ms, 10 frames, 0 stolen, no E2EE
        54     1.111  |<......|  Floor Idle
        55     1.112  |------>|  BYE sip:mcptt@example.org
        56     1.113  |<------|  200 OK (BYE)
  RTP 192.0.2.1:10004 > 192.0.2.2:10004, SSRC 0x00000101: TETRA_ACELP_BB, 29 packets, 1 lost
  RTP 192.0.2.2:10004 > 192.0.2.1:10004, SSRC 0x00000102: TETRA_ACELP_BB, 15 packets, 0 lost

57 packets in 1.1 s: 1 call, 2 RTP streams, 2 bursts, 1 breach
Skipped:
         1  UDP of no call
`
	if got := shown(t, faultyCall().Script, NewText); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestLongCallIsWrittenInPartsAndRepeatedBreachesAreCounted(t *testing.T) {
	call := ct.New().NewCall(1, payload.BB.Params())
	call.Invite()
	for range pageRows / 4 {
		call.Turn(call.Client, func() []ct.Packet {
			packets := call.Burst(call.Client, ct.Frames(2), nil)
			packets[0].Payload[0] &= 0x07
			return packets
		})
	}
	text := shown(t, call.Script, NewText)
	for part, want := range map[string]int{"(continued)": 1, "  Burst ": pageRows / 4, "BREACH": breachesShown, "125 breaches of pair-number in all": 1} {
		if got := strings.Count(text, part); got != want {
			t.Errorf("%q comes %d times, want %d", part, got, want)
		}
	}
}

func TestJSONHasEveryField(t *testing.T) {
	call := faultyCall()
	call.Say(call.Server, floor.FloorDeny, floor.RejectCause{Code: 7, Phrase: "full"}, floor.Normal)
	call.Say(call.Server, floor.Connect, floor.SessionIdentity{Type: floor.SessionChat, URI: "sip:s"}, floor.AnswerConfirmed(true), floor.KeyMessage{1})
	call.Say(call.Server, floor.MapGroupToBearer, floor.TMGI{ServiceID: 1}, floor.Subchannel{AudioLine: 1, MediaPort: 9, Addr: netip.IPv4Unspecified()})
	call.Send(call.Client.RTP, call.Server.RTP, []byte("\x80\xc9\x00\x01\x00\x00\x00\x07"))
	call.NewCall(2, payload.TETRA.Params()).Converse(ct.Frames(2))
	text := shown(t, call.Script, NewJSON)
	for line := range strings.Lines(text) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this is not JSON: %s", line)
		}
	}
	first := fmt.Sprintf("%x", ct.Frames(1)[0].Bits)
	for _, want := range []string{
		`{"time":"2020-03-04T05:06:07Z","event":"sip","call":1,"packet":1,"from":"192.0.2.1:5060","to":"192.0.2.2:5060","sender":"caller","method":"INVITE"`,
		`"sdp":{"rtp":"192.0.2.2:10004","formats":[{"format":"bb","payload_type":119,"fmtp":"payload-type=0; encryption-mode=0"}]`,
		`"name":"MCPT","message":"Floor Granted","ack_required":false,"ssrc":1,"fields":{"duration":30}`,
		`"fields":{"granted_party":"sip:bob@example.org","talker_ssrc":258}`,
		`"fields":{"cause":{"code":7,"phrase":"full"},"indicator":"normal"}`,
		`"name":"MCPC","message":"Connect","ack_required":false,"ssrc":1,"fields":{"session":{"type":"chat","uri":"sip:s"},"confirmed":true,"key_message":"(1 bytes)"}`,
		`"name":"MCMC"`, `"tmgi":"000001","subchannel":{"audio_line":1,"floor_line":0,"address":"0.0.0.0","media_port":9,"floor_port":0}`,
		`"ssrc":257,"sequence":65516,"timestamp":4294962976,"marker":false,"payload_type":119,"format":"bb"`,
		`"pdu":{"pair":2,"phase":0,"status":0,"e2ee":false,"speech":"` + first + `"}`,
		`"blocks":[{"first":true,"oste":false,"stealing":0,"first_bad":false,"second_bad":false,"crypto_failed":false,"frame_number":0,"relevance":`,
		`"reports":[{"type":"ReceiverReport","ssrc":7}]`,
		`"rule":"pair-number","clause":"TS 100 392-19-2 §5.3.13"`,
		`"burst":1,"talker":"sip:alice@example.org","ssrc":257,"format":"bb","last_packet":34,"duration_ms":600,"packets":29,"lost":1,`,
		`"event":"stream"`, `"event":"call"`, `"calls":2,"streams":4,"bursts":4,"breaches":1,"skipped":{"UDP of no call":1}}`,
	} {
		if !strings.Contains(text, want) {
			t.Errorf("there is no %s", want)
		}
	}
}

func TestNoSecretIsShown(t *testing.T) {
	const key, password = "c2VjcmV0IHNlY3JldCBzZWNyZXQgc2VjcmV0IDEy", "0123456789abcdef"
	call := ct.New().NewCall(1, payload.BB.Params())
	call.Client.Attributes = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + key + "\n"
	call.Request("INVITE", "Authorization: Digest response=\""+password+"\"\r\n", call.Client.SDP())
	for _, text := range []string{shown(t, call.Script, NewText), shown(t, call.Script, NewJSON), shown(t, call.Script, newPage)} {
		if !strings.Contains(strings.ToLower(text), "sdes") || strings.Contains(text, key[:12]) || strings.Contains(text, password) {
			t.Errorf("got %s", text)
		}
	}
}

func TestTextFromTheCaptureStaysText(t *testing.T) {
	const markup = `../../x"'><script>alert(1)</script>`
	const text = markup + "\x1b[2J\u009b\u202e"
	call := ct.New().NewCall(1, payload.BB.Params())
	call.ID, call.Server.Name = text, `sip:"onclick=x&`+"\x1b"
	call.Request("INVITE", "Warning: "+text+"\r\n", call.Client.SDP())
	call.Respond("200 "+text, "INVITE", call.Server.SDP())
	call.Say(call.Server, floor.Connect, floor.GroupID(text), floor.WarningText(text))
	call.Say(call.Server, floor.FloorTaken, floor.GrantedParty(text))
	call.Talk(call.Server, call.Burst(call.Server, ct.Frames(4), nil))

	page := shown(t, call.Script, newPage)
	for _, output := range []string{page, shown(t, call.Script, NewText), shown(t, call.Script, NewJSON)} {
		if strings.ContainsAny(output, "\x1b\u009b\u202e") || !strings.Contains(output, "alert(1)") {
			t.Errorf("got %q", output)
		}
	}
	if strings.Contains(page, "<script") || strings.Contains(page, `"onclick`) || !strings.Contains(html.UnescapeString(page), "<div>"+markup) {
		t.Errorf("got %s", page)
	}
	for _, link := range regexp.MustCompile(`(?:href|src)="([^"]*)`).FindAllStringSubmatch(page, -1) {
		if !regexp.MustCompile(`^(#call-[\w-]+$|data:audio/wav;base64,)`).MatchString(link[1]) {
			t.Errorf("the page refers to %q", link[1])
		}
	}
	var names []string
	err := show(t, call.Script, NewFolder("out", func(path string) (io.WriteCloser, error) {
		names = append(names, strings.ReplaceAll(path, `\`, "/"))
		return &closingFile{}, nil
	}))
	if err != nil || !slices.Equal(names, []string{"out/call-001-burst-001.wav"}) {
		t.Errorf("wrote %q, error %v", names, err)
	}
}

type closingFile struct {
	memoryFile
	closed bool
}

func (f *closingFile) Close() error { f.closed = true; return nil }

func TestPageHoldsTheSameSpeechAsTheFolder(t *testing.T) {
	var files []*closingFile
	if err := show(t, faultyCall().Script, NewFolder("", func(string) (io.WriteCloser, error) {
		files = append(files, &closingFile{})
		return files[len(files)-1], nil
	})); err != nil {
		t.Fatal(err)
	}
	page := html.UnescapeString(shown(t, faultyCall().Script, newPage))
	players := regexp.MustCompile(`src="data:audio/wav;base64,([^"]*)`).FindAllStringSubmatch(page, -1)
	if len(players) != 2 || len(files) != 2 || strings.Count(page, "<path d=\"M0 ") != 2 || strings.Count(page, `<rect class="concealed" x="60.00" width="30.00"`) != 1 {
		t.Fatalf("%d players and %d files: %s", len(players), len(files), page)
	}
	for i, frames := range []int{20, 10} {
		if players[i][1] != base64.StdEncoding.EncodeToString(files[i].Bytes()) || !files[i].closed {
			t.Errorf("burst %d differs, or its file is open", i+1)
		}
		wav, err := audio.NewWAVReader(&files[i].Buffer)
		if err != nil {
			t.Fatal(err)
		}
		if samples, err := audio.ReadAll(wav); err != nil || len(samples) != 240*frames || wav.Rate() != 8000 {
			t.Errorf("burst %d has %d samples, error %v", i+1, len(samples), err)
		}
	}
}

func TestTimelineHasATrackForEachParticipant(t *testing.T) {
	script := ct.New()
	say := func(call *ct.Call, ms int, from *ct.Party, t floor.Type, fields ...floor.Field) {
		script.Now = ct.Start.Add(time.Duration(ms) * time.Millisecond)
		call.Say(from, t, fields...)
	}
	alice, bob := script.NewCall(1, payload.BB.Params()), script.NewCall(2, payload.BB.Params())
	bob.Client.Name = "sip:bob@example.org"
	for _, call := range []*ct.Call{alice, bob} {
		script.Now = ct.Start
		call.Invite()
		say(call, 50, call.Server, floor.Connect, floor.GroupID("sip:fire@example.org"))
		say(call, 800, call.Server, floor.FloorTaken, floor.GrantedParty("sip:carol@example.org"))
		say(call, 1000, call.Server, floor.FloorIdle)
	}
	say(alice, 100, alice.Client, floor.FloorRequest)
	say(alice, 200, alice.Server, floor.FloorGranted)
	say(bob, 200, bob.Server, floor.FloorTaken, floor.GrantedParty("sip:alice@example.org"))
	say(bob, 300, bob.Client, floor.FloorRequest)
	say(bob, 350, bob.Server, floor.QueuePositionInfo)
	say(bob, 600, bob.Server, floor.FloorDeny)
	say(alice, 700, alice.Server, floor.FloorRevoke)

	var got []string
	for _, m := range regexp.MustCompile(`<div>sip:(\w+)@|<a class="(\w+)" style="left: (\d+)%; width: (\d+)%`).FindAllStringSubmatch(shown(t, script, newPage), -1) {
		got = append(got, strings.TrimSpace(strings.Join(m[1:], " ")))
	}
	want := "alice, requested 10 10, granted 20 50, revoked 70 10, bob, requested 30 5, queued 35 25, denied 60 0, carol, granted 80 20"
	if strings.Join(got, ", ") != want {
		t.Errorf("got %s", strings.Join(got, ", "))
	}
}

func TestFullPageSaysSo(t *testing.T) {
	page := shown(t, faultyCall().Script, func(w io.Writer) *Page {
		p := newPage(w)
		p.sampleRoom = 1000
		return p
	})
	if !strings.Contains(page, "no room for all of this speech") || strings.Count(page, "<audio") != 1 {
		t.Errorf("got %s", page)
	}
	call := ct.New().NewCall(maxPageCalls, payload.BB.Params())
	for number := range maxPageCalls + 1 {
		call.NewCall(number, payload.BB.Params()).Invite()
	}
	page = shown(t, call.Script, newPage)
	if !strings.Contains(page, "only for the start") || strings.Count(page, "<section>") != maxPageCalls {
		t.Errorf("the page has %d calls", strings.Count(page, "<section>"))
	}
}

type fullDisk struct{}

var errFull = errors.New("the disk is full")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }
func (fullDisk) Close() error              { return nil }

func TestFailureToWriteIsReported(t *testing.T) {
	folder := NewFolder("", func(string) (io.WriteCloser, error) { return fullDisk{}, nil })
	for _, to := range []output{NewText(fullDisk{}), NewJSON(fullDisk{}), newPage(fullDisk{}), folder} {
		if err := show(t, faultyCall().Script, to); !errors.Is(err, errFull) {
			t.Errorf("%T: got %v", to, err)
		}
	}
}
