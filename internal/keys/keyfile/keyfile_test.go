package keyfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

const (
	digits  = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	example = "version: 1\ntraffic_keys:        # the first one sends; all receive\n  - number: 1\n    key: \"" + digits + "\"\n"
	// fingerprint is that of digits, computed with "openssl kdf".
	fingerprint = "6b00e5b1"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func fileWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "keys.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantMessage(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("error = %v, want %q", err, want)
	}
}

func TestKeysAsPeopleWriteThem(t *testing.T) {
	for _, key := range []string{
		digits,
		strings.ToUpper(digits),
		"0001 0203 0405 0607 0809 0a0b 0c0d 0e0f 1011 1213 1415 1617 1819 1a1b 1c1d 1e1f",
		"|\n      " + digits[:32] + "\n      " + digits[32:],
	} {
		text := "\ufeff" + strings.ReplaceAll(strings.Replace(example, `"`+digits+`"`, key, 1), "\n", "\r\n")
		want := Entry{Kind: TrafficKey, Name: "1", Fingerprint: fingerprint, Note: "sends and receives"}
		if got := must(Parse("f", []byte(text))).List(); len(got) != 1 || got[0] != want {
			t.Errorf("%q gives %v", key, got)
		}
	}
	for _, numeric := range []string{strings.Repeat("0", 63) + "7", "1e" + strings.Repeat("0", 62)} {
		quoted := strings.Replace(example, digits, numeric, 1)
		bare := strings.ReplaceAll(quoted, `"`, "")
		if must(Parse("f", []byte(bare))).List()[0] != must(Parse("f", []byte(quoted))).List()[0] {
			t.Errorf("%s was read as a number", numeric)
		}
	}
}

func TestMistakesNameTheLineButNoKey(t *testing.T) {
	for want, text := range map[string]string{
		"f:3: number: must be from 1 to 4095":     strings.Replace(example, "number: 1", "number: 0", 1),
		"f:3: number: must be a whole number":     strings.Replace(example, "number: 1", "number: "+digits, 1),
		"f:4: key: has 62 hexadecimal digits":     strings.Replace(example, "1e1f", "1e", 1),
		"f:4: key: must be hexadecimal":           strings.Replace(example, "1e1f", "1e1g", 1),
		"f:4: a quotation mark is not closed":     strings.Replace(example, `1f"`, "1f", 1),
		`f:2: unknown setting "traffic_key"; did`: strings.Replace(example, "keys", "key", 1),
		"f:5: number: the key in line 3 has":      example + "  - {number: 1, key: " + digits + "}\n",
		`the setting "key" is missing`:            example + "  - number: 2\n",
		"f:1: version: the file is newer":         strings.Replace(example, "version: 1", "version: 2", 1),
	} {
		_, err := Parse("f", []byte(text))
		wantMessage(t, err, want)
		if strings.Contains(fmt.Sprint(err), digits[8:16]) {
			t.Errorf("the key is in %q", err)
		}
	}
}

func TestNewTrafficKeyKeepsWhatTheUserWrote(t *testing.T) {
	path := fileWith(t, example+"\n# from the depot\n")
	added := must(NewTrafficKey(path, NextNumber))
	keys := must(Load(path)).TrafficKeys()
	if len(keys) != 2 || keys[0].Fingerprint() != fingerprint || keys[1].Fingerprint() != added.Fingerprint() || added.Number() != 2 {
		t.Errorf("the file holds %v after adding %v", keys, added)
	}
	if text := string(must(os.ReadFile(path))); !strings.HasPrefix(text, example) || !strings.HasSuffix(text, "\n\n# from the depot\n") {
		t.Errorf("the file became\n%s", text)
	}
}

func TestRefusedKeyLeavesTheFileAlone(t *testing.T) {
	for _, tc := range []struct {
		text   string
		number int
		want   string
	}{
		{example, 1, "there is a key 1 already"},
		{example, 4096, "out of range"},
		{example, -1, "out of range"},
		{"RIFF: not ours\n", 1, "the version is missing"},
	} {
		path := fileWith(t, tc.text)
		_, err := NewTrafficKey(path, tc.number)
		wantMessage(t, err, tc.want)
		if string(must(os.ReadFile(path))) != tc.text {
			t.Errorf("%s: the file changed", tc.want)
		}
	}
}

func TestKeysMadeTogetherAllArrive(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keys.yaml")
	if _, err := Load(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("error = %v", err)
	}
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() { must(NewTrafficKey(path, NextNumber)) })
	}
	wg.Wait()
	f, distinct := must(Load(path)), map[string]bool{}
	for _, e := range f.List() {
		distinct[e.Fingerprint] = true
	}
	if len(distinct) != 8 || len(f.Warnings()) != 0 {
		t.Errorf("keys %v, warnings %v", f.List(), f.Warnings())
	}
}

func TestOpenPermissionsGetAWarning(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	path := fileWith(t, example)
	if err := os.Chmod(path, 0o644); err != nil {
		t.Fatal(err)
	}
	if got := must(Load(path)).Warnings(); len(got) != 1 || !strings.Contains(got[0], "chmod 600") {
		t.Errorf("warnings = %q", got)
	}
}
