package main

import (
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
)

func TestEncryptedCallIsHeardExactlyAndEchoed(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	user.do("keys new")
	bob, address := user.serve("answer --calls 1 --echo --keys keys.yaml --record bob.wav")
	alice := user.start("call sip:bob@" + address + " --json --keys keys.yaml --play said.raw --hold 1m --record alice.wav --pcap call.pcapng")
	user.holds(alice.await("established")["security"], `"e2ee":true`, `"keying":"sdes"`, `"keys_exposed":true`)
	alice.await("burst_ended")

	// Ctrl-C is a proper way to end a call.
	if got := alice.stop(); got.status != 0 {
		t.Errorf("Alice: %+v", got)
	}
	if ended := bob.await("ended"); ended["by_peer"] != "true" || ended["frames_heard"] != "20" || bob.wait().status != 0 {
		t.Errorf("Bob: %+v", bob.wait())
	}
	if user.read("bob.wav") != user.read("want.wav") || len(user.read("alice.wav")) != len(user.read("want.wav")) {
		t.Error("the recordings are not what was said")
	}
	user.holds(user.read("call.pcapng"), "INVITE sip:bob@", "BYE sip:")
}

func TestCallsThatFailGetStatus1(t *testing.T) {
	user := newTerminal(t)
	user.do("keys new")
	_, address := user.serve("answer --format bb")
	user.refuses("call "+address+" --keys keys.yaml", exitFailed, "488")
	user.refuses("call "+address+" --format pcma", exitFailed, "488")
}

func TestLaterCallsGetNumberedRecordingsAndAreCounted(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	bob := user.start("answer --json --listen :0 --metrics :0 --record heard.wav")
	url, address := bob.await("metrics")["url"], bob.await("listening")["address"]
	for _, format := range []string{"bb", "tetra"} {
		user.holds(user.do("call "+address+" --play coded.bits --format "+format), "NOT encrypted end to end", "sent 1 burst")
		bob.await("ended")
	}
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, http.NoBody)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	user.holds(string(page), `tetraphone_calls_total{result="completed"} 2`, `tetraphone_events_total{event="burst_ended"} 2`)

	bob.stop()
	recordings, _ := filepath.Glob("heard*.wav")
	if len(recordings) != 2 || user.read(recordings[0]) != user.read("want.wav") || user.read(recordings[1]) != user.read("want.wav") {
		t.Errorf("%v are not two recordings of what was said", recordings)
	}
}

func TestGroupCallOnTheBuiltInLab(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	user.do("keys new")
	lab, address := user.serve("lab")
	as := func(name string) string {
		user.write(name+".yaml", "version: 1\nid: sip:"+name+"@example.org\npassword: "+name+"-secret\n")
		return " --config " + name + ".yaml --keys keys.yaml --group sip:fire@example.org --registrar " + address
	}
	bob, _ := user.serve("answer --record bob.wav" + as("bob"))
	bob.await("affiliated")
	user.do("call --play said.raw --urgency emergency" + as("alice"))
	if burst := bob.await("burst_ended"); burst["talker"] != "sip:alice@example.org" || burst["encrypted"] != "true" {
		t.Errorf("Bob heard %v", burst)
	}
	user.holds(bob.stop().out, `"urgency":"emergency"`)
	if user.read("bob.wav") != user.read("want.wav") {
		t.Error("Bob did not hear what Alice said")
	}

	t.Setenv("TETRAPHONE_PASSWORD", "not-the-secret")
	user.refuses("answer"+as("carol"), exitFailed, "password")
	if log := lab.stop(); log.status != 0 || strings.Contains(log.out+log.errors, "-secret") {
		t.Errorf("the lab: %+v", log)
	}
}

func TestCallInWhichWeNeverGotToTalkHasFailed(t *testing.T) {
	user := newTerminal(t)
	user.speak()
	lab, address := user.serve("lab --open")
	alone := user.start("call " + address + " --json --group sip:anything@example.org --kind chat --play said.raw")
	alone.await("floor_denied")
	lab.stop()
	if got := alone.wait(); got.status != exitFailed || !strings.Contains(got.errors, "nothing of --play was sent") {
		t.Errorf("got %+v", got)
	}
}

func TestKeysAreFetchedFromTheLabOverHTTPS(t *testing.T) {
	user := newTerminal(t)
	user.do("keys new --master kms.yaml")
	lab := user.start("lab --json --listen :0 --master kms.yaml --kms-listen :0")
	server := lab.await("key_server")
	call := "call --id sip:dispatcher@example.org --group sip:canteen@example.org --kind chat --hold 0 --keys fetched.yaml" +
		" --registrar " + lab.await("listening")["address"] + " --kms " + server["url"]
	trust := " --kms-ca " + server["certificate"]

	t.Setenv("TETRAPHONE_PASSWORD", "dispatcher-secret")
	t.Setenv("TETRAPHONE_ACCESS_TOKEN", "another-token")
	user.refuses(call+trust, exitFailed, "cannot fetch keys")
	t.Setenv("TETRAPHONE_ACCESS_TOKEN", "dispatcher-token")
	user.refuses(call, exitFailed, "certificate")
	user.holds(user.do(call+trust), "with the group's key")
	user.holds(user.do("keys list fetched.yaml"), "sip:dispatcher@example.org")
}

func TestCallKeyedByIdentityAlone(t *testing.T) {
	user := newTerminal(t)
	for _, name := range []string{"alice", "bob"} {
		user.do("keys new --master kms.yaml --valid-for 1h --id sip:" + name + "@example.org " + name + ".yaml")
	}
	bob, address := user.serve("answer --keys bob.yaml")
	user.holds(user.do("call sip:bob@"+address+" --keys alice.yaml --hold 0"), "keyed by MIKEY-SAKKE with sip:bob@example.org")
	user.holds(bob.await("established")["security"], `"verified":"sip:alice@example.org"`, `"e2ee":true`)
	user.refuses("call sip:bob@"+address, exitFailed, "488")
}

func TestCallInWhichNoSpeechCameHasFailed(t *testing.T) {
	user := newTerminal(t)
	user.write("said.raw", strings.Repeat("\x00\x10", 12000)) // a second and a half
	user.write("lab.yaml", "version: 1\nopen: true\ngroups:\n  - {id: deaf, type: chat, faults: {loss: 100}}\n")
	lab, address := user.serve("lab --config lab.yaml")
	join := "call " + address + " --json --group sip:deaf@example.org --kind chat --id sip:"
	listener := user.start(join + "bob@example.org")
	listener.await("floor_idle")
	user.do(join + "alice@example.org --play said.raw")
	user.holds(listener.await("warning")["text"], "sip:alice@example.org has had the floor for a second", "firewall")
	if got := listener.stop(); got.status != exitFailed || !strings.Contains(got.errors, "none of their speech came") {
		t.Errorf("got %+v", got)
	}
	lab.stop()
}
