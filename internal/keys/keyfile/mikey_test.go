package keyfile

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	fire  = "sip:fire@example.org"
)

var (
	lab   = sync.OnceValue(newKMS)
	noon  = time.Date(2030, 1, 24, 12, 0, 0, 0, time.UTC)
	later = noon.Add(kms.DefaultKeyPeriod)
)

func newKMS() *kms.KMS { return must(kms.New("kms.example.org", kms.DefaultKeyPeriod)) }

func sealedBy(k *kms.KMS, from, to string, now time.Time) []byte {
	ring := must(k.Keyring(mikey.Config{Identity: from, HideIdentities: true}, now))
	return must(ring.Seal(now, to, mikey.NewKey(mikey.PCK)))
}

func wantAdded(t *testing.T, got Added, certificates, users, groups int) {
	t.Helper()
	if got.Certificates != certificates || got.UserKeys != users || got.GroupKeys != groups {
		t.Errorf("added %+v, want %d, %d and %d", got, certificates, users, groups)
	}
}

func wantOpens(t *testing.T, path string, k *kms.KMS, now time.Time) {
	t.Helper()
	ring := must(must(Load(path)).Keyring(mikey.Config{Identity: bob}))
	if _, err := ring.Open(now, alice, sealedBy(k, alice, bob, now), mikey.PCK); err != nil {
		t.Error(err)
	}
}

func TestIssuedKeysJoinTheFile(t *testing.T) {
	path := fileWith(t, example)
	wantAdded(t, must(Add(path, must(lab().Issue(bob, noon, noon, fire)))), 1, 1, 1)
	wantAdded(t, must(Add(path, must(lab().Issue(bob, noon, later, fire)))), 0, 1, 1)
	before := must(os.ReadFile(path))
	wantAdded(t, must(Add(path, must(lab().Issue(bob, noon, later, fire)))), 0, 0, 0)
	if !bytes.Equal(must(os.ReadFile(path)), before) || !bytes.HasPrefix(before, []byte(example)) {
		t.Errorf("the file became\n%s", before)
	}
	wantOpens(t, path, lab(), noon)
	wantOpens(t, path, lab(), later)

	f := must(Load(path))
	var kinds []Kind
	for _, e := range f.List() {
		kinds = append(kinds, e.Kind)
	}
	if user := f.List()[2]; !slices.Equal(kinds, []Kind{TrafficKey, Certificate, UserKey, UserKey, GroupKey, GroupKey}) ||
		user.Name != bob || user.From.After(noon) || user.Until.Sub(user.From) != kms.DefaultKeyPeriod {
		t.Errorf("List() = %+v", f.List())
	}
	_, err := f.Keyring(mikey.Config{Identity: "bob@example.org"})
	wantMessage(t, err, "such as "+bob)
	if !errors.Is(err, ErrNoUserKeys) {
		t.Errorf("error = %v", err)
	}
	shown := fmt.Sprintf("%v %+v %#v %+v", f, f, f, f.List())
	for _, secret := range regexp.MustCompile(`[0-9a-f]{32,}`).FindAll(before, -1) {
		if strings.Contains(shown, string(secret)) {
			t.Errorf("%s is shown", secret)
		}
	}
}

func TestNewestActiveGroupKeyComesFirst(t *testing.T) {
	path := fileWith(t, example)
	old, current := lab().GroupKey(fire, noon), lab().GroupKey(fire, later)
	must(Add(path, kms.Bundle{GroupKeys: []mikey.Key{current, old, lab().GroupKey(bob, noon)}}))
	f := must(Load(path))
	for now, want := range map[time.Time][]mikey.Key{noon: {old, current}, current.Parameters.Activation: {current, old}, later: {current}} {
		if got := f.GroupKeys(fire, now); !slices.EqualFunc(got, want, func(a, b mikey.Key) bool {
			return must(a.TalkerMaster(bob)).Equal(must(b.TalkerMaster(bob)))
		}) {
			t.Errorf("at %v: %v, want %v", now, got, want)
		}
	}
	_, err := Add(path, kms.Bundle{GroupKeys: []mikey.Key{mikey.NewKey(mikey.PCK)}})
	wantMessage(t, err, "cannot be stored")
}

func TestNewMasterKeysTakeOverAndKeepTheUsersDomains(t *testing.T) {
	path, successor := fileWith(t, example), newKMS()
	must(Add(path, must(lab().Provision(bob, noon))))
	path = fileWith(t, strings.Replace(string(must(os.ReadFile(path))), "    key_period:", "    domains: [example.org]\n    key_period:", 1))
	wantAdded(t, must(Add(path, must(lab().Provision(bob, noon)))), 0, 0, 0)
	wantAdded(t, must(Add(path, must(successor.Provision(bob, noon)))), 1, 1, 0)
	wantOpens(t, path, successor, noon)
	wantAdded(t, must(Add(path, must(lab().Provision(bob, noon)))), 1, 0, 0)
	wantOpens(t, path, lab(), noon)
	if got := must(Load(path)).Certificates()[2].Domains; !slices.Equal(got, []string{"example.org"}) {
		t.Errorf("domains = %q", got)
	}
}

func TestImport(t *testing.T) {
	handler := &kms.Handler{KMS: lab(), Now: func() time.Time { return noon }, Authenticate: func(*http.Request) (string, bool) { return bob, true }}
	saved := func(request string) string {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest("POST", "https://kms.example.org"+kms.PathPrefix+request, nil))
		return fileWith(t, response.Body.String())
	}
	path, init, keyProv := fileWith(t, example), saved("init"), saved("keyprov")
	_, err := Import(path, keyProv)
	wantMessage(t, err, "there is no certificate")
	if string(must(os.ReadFile(path))) != example {
		t.Error("a failed import changed the file")
	}
	_, err = Import(init, init)
	if err == nil {
		t.Error("the XML was taken for a key file")
	}
	wantAdded(t, must(Import(path, init)), 1, 0, 0)
	wantAdded(t, must(Import(path, keyProv)), 0, 1, 0)
	wantAdded(t, must(Import(path, keyProv, init)), 0, 0, 0)
	wantOpens(t, path, lab(), noon)
}

func TestDamagedMIKEYKeysNameTheirLine(t *testing.T) {
	path := fileWith(t, "version: 1\n")
	must(Add(path, must(lab().Provision(bob, noon, fire))))
	good := string(must(os.ReadFile(path)))
	for want, edit := range map[string][2]string{
		"f:5: encryption_key: sakke":     {`encryption_key: "04`, `encryption_key: "05`},
		"f:6: authentication_key: eccsi": {`authentication_key: "04`, `authentication_key: "05`},
		"f:3: kms_certificates: the key": {`720h`, `0h`},
		"f:5: uid_encoding: the UID":     {`720h0m0s`, "720h\n    uid_encoding: rot13"},
		"f:8: identity: must be a URI":   {`identity: "`, `identity: "\e`},
		"f:9: kms: no entry":             {`kms: "`, `kms: "x`},
		"f:8: user_keys: eccsi":          {`period: 15`, `period: 16`},
		"f:8: user_keys: sakke":          {`rsk: "04`, `rsk: "05`},
		"f:15: groups: must list":        {`"` + fire + `"`, ``},
		"f:16: id: must be 8":            {`id: "0`, `id: "1`},
		"f:15: group_keys: the key has":  {` key: "`, ` key: "00`},
	} {
		f, err := Parse("f", []byte(strings.Replace(good, edit[0], edit[1], 1)))
		if err == nil {
			_, err = f.UserKeys(bob)
		}
		wantMessage(t, err, want)
	}
}

func TestInspectFindsTheRecipient(t *testing.T) {
	path := fileWith(t, example)
	message := sealedBy(lab(), alice, bob, noon)
	inspect := func(from string, message []byte) (string, error) {
		_, to, err := must(Load(path)).Inspect(noon, from, message)
		return to, err
	}
	for _, step := range []struct {
		identity string
		want     error
	}{{"", ErrNoUserKeys}, {alice, mikey.ErrWrongRecipient}, {bob, nil}} {
		if step.identity != "" {
			must(Add(path, must(lab().Provision(step.identity, noon))))
		}
		if to, err := inspect(alice, message); !errors.Is(err, step.want) || (to == bob) != (err == nil) {
			t.Errorf("with %q: to %q, %v", step.identity, to, err)
		}
	}
	_, err := inspect(bob, message)
	wantMessage(t, err, "from another sender")
	_, err = inspect(alice, message[:99])
	wantMessage(t, err, "cut short")
}

func TestReadMessageInEveryForm(t *testing.T) {
	message := sealedBy(lab(), alice, bob, noon)
	encoded := base64.StdEncoding.EncodeToString(message)
	for _, text := range []string{
		string(message), encoded, "\ufeff" + encoded[:64] + "\r\n" + strings.TrimRight(encoded[64:], "=") + "\n",
		fmt.Sprintf("%x\n", message), fmt.Sprintf("% X", message), "v=0\r\na=key-mgmt:mikey " + encoded + "\r\na=sendrecv\r\n",
	} {
		if got, err := ReadMessage(fileWith(t, text)); err != nil || !bytes.Equal(got, message) {
			t.Errorf("%.30q: %v", text, err)
		}
	}
	for text, want := range map[string]string{"\n": "empty", "011a0": "an odd number", "v=0\ns=-\n": "not a MIKEY message"} {
		_, err := ReadMessage(fileWith(t, text))
		wantMessage(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(example))
	f.Add([]byte("version: 1\ngroup_keys:\n- {groups: [g], id: 01020304, key: " + digits[:32] + ", rand: " + digits[32:] + "}\n"))
	f.Add([]byte("version: 1\nkms_certificates: [{uri: k, key_period: 1h, encryption_key: 04, authentication_key: 04}]\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse("f", data)
		if err != nil {
			if strings.Contains(err.Error(), digits[:32]) || !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("error = %v", err)
			}
			return
		}
		for _, e := range file.List() {
			if e.Fingerprint == "" || !isPrintable(e.Name+e.Note) {
				t.Errorf("entry %+v", e)
			}
		}
	})
}
