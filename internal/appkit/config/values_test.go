package config

import (
	"encoding"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// reads checks what each text gives, and that the bad ones are refused without being repeated.
func reads[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](t *testing.T, good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		var got T
		if err := P(&got).UnmarshalText([]byte(text)); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%q gave %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range bad {
		var got T
		if err := P(&got).UnmarshalText([]byte(text)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestValues(t *testing.T) {
	const second = Duration(time.Second)
	reads(t, map[string]Switch{"ON": true, "yes": true, "0": false, "off": false}, "", "hunter2")
	reads(t, map[string]Duration{"5": 5 * second, "1.5 s": 3 * second / 2, "2m": 120 * second, "0": 0}, "-1s", "NaN", "hunter2")
	reads(t, map[string]Period{"off": -1, "0": -1, "25s": Period(25 * second)}, "hunter2")
	reads(t, map[string]Milliseconds{"1000": Milliseconds(second), "1s": Milliseconds(second)}, "hunter2")
	reads(t, map[string]Octet{"1": 1, "255": 255}, "0", "256", "hunter2")
	reads(t, map[string]Decibels{"-6 dB": -6, "3.5": 3.5}, "NaN", "1000", "hunter2")
	reads(t, map[string]DSCP{"EF": 46, "cs5": 40, "AF41": 34, "63": 63, "off": 0}, "64", "af51", "hunter2")
	reads(t, map[string]PortRange{"20000 - 20999": {20000, 20999}}, "5-4", "0-9", "1-70000", "hunter2")
	reads(t, map[string]List[payload.Format]{"bb, PCMA": {payload.BB, payload.PCMA}}, "", "bb,opus")
}

func TestAddressesAreOnLoopbackUnlessTheySay(t *testing.T) {
	for text, want := range map[string]string{":5060": "127.0.0.1:5060", "localhost:0": "127.0.0.1:0", "[::1]:7": "[::1]:7", "5060": "", "a.example:1": ""} {
		var got Address
		if err := got.UnmarshalText([]byte(text)); (err != nil) != (want == "") || err == nil && got.AddrPort.String() != want {
			t.Errorf("%q gave %v, %v", text, got.AddrPort, err)
		}
	}
}

func TestFilesAreBesideTheSettings(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "phone.yaml")
	if err := os.WriteFile(path, []byte("\ufeffversion: 1\r\nkeys: keys.yaml\r\npassword: hunter2\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Load(path)
	if err != nil || s.Keys != filepath.Join(folder, "keys.yaml") || s.Password.Reveal() != "hunter2" || strings.Contains(fmt.Sprintf("%+v %#v", s, s), "hunter2") {
		t.Errorf("got %+v, %v", s, err)
	}
}
