package baseline_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/base/pcm"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

const (
	first       = "f4a0526/"
	alice, fire = "sip:alice@example.org", "sip:fire@example.org"
)

// written is a time at which the stored keys were valid.
var written = time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// values holds each value of a file as text, by its path.
type values map[string]string

// add takes what a decoder gives that knows nothing of the format.
func (v values) add(path string, value any) values {
	switch value := value.(type) {
	case map[string]any:
		for name, member := range value {
			v.add(strings.TrimPrefix(path+"."+name, "."), member)
		}
	case []any:
		for i, element := range value {
			v.add(fmt.Sprint(path, ".", i), element)
		}
	case []string:
		for i, element := range value {
			v.add(fmt.Sprint(path, ".", i), element)
		}
	case []byte:
		v[path] = hex.EncodeToString(value)
	case time.Time:
		v[path] = value.Format(time.RFC3339)
	default:
		v[path] = fmt.Sprint(value)
	}
	return v
}

func valuesOf(t *testing.T, data []byte, unmarshal func([]byte, any) error) values {
	t.Helper()
	var content any
	check(t, unmarshal(data, &content))
	return values{}.add("", content)
}

// includes fails for each stored value that v lacks or has changed.
func (v values) includes(t *testing.T, stored values) {
	t.Helper()
	for path, want := range stored {
		if v[path] != want {
			t.Errorf("%s was stored as %q, and is read as %q", path, want, v[path])
		}
	}
}

func storedKeys(t *testing.T) values {
	t.Helper()
	stored := valuesOf(t, baseline.Read(t, first+"keys.yaml"), yaml.Unmarshal)
	delete(stored, "version")
	return stored
}

func mikeyValues(certificates []mikey.Certificate, users []*mikey.UserKeys, groups []mikey.Key) values {
	v := values{}
	for i, c := range certificates {
		v.add(fmt.Sprint("kms_certificates.", i), map[string]any{
			"uri": c.URI, "key_period": c.KeyPeriod, "key_offset": c.KeyOffset, "domains": c.Domains, "valid_from": c.ValidFrom,
			"valid_to": c.ValidTo, "revoked": c.Revoked, "encryption_key": c.Encryption.Bytes(), "authentication_key": c.Authentication.Bytes(),
		})
	}
	for i, u := range users {
		rsk, ssk, pvt := u.Secrets()
		v.add(fmt.Sprint("user_keys.", i), map[string]any{
			"identity": u.Identity(), "kms": u.Issuer().URI, "period": u.Period(), "rsk": rsk, "ssk": ssk, "pvt": pvt,
		})
	}
	for i, key := range groups {
		p := key.Parameters
		v.add(fmt.Sprint("group_keys.", i), map[string]any{
			"groups": p.Groups, "id": key.ID(), "key": key.Secret(), "rand": key.RAND(), "activation": p.Activation, "expiry": p.Expiry,
		})
	}
	return v
}

func TestAStoredKeyFileOpensWhole(t *testing.T) {
	file, err := keyfile.Load(baseline.Path(first + "keys.yaml"))
	check(t, err)
	users, err := file.UserKeys(alice)
	check(t, err)
	got, stored := mikeyValues(file.Certificates(), users, file.GroupKeys(fire, written)), storedKeys(t)
	for i, key := range file.TrafficKeys() {
		// A traffic key never shows its secret, but its fingerprint tells it.
		entry := fmt.Sprint("traffic_keys.", i)
		secret, err := hex.DecodeString(stored[entry+".key"])
		check(t, err)
		want, err := e2ee.NewKey(key.Number(), secret)
		check(t, err)
		got.add(entry+".number", key.Number())
		if key.Fingerprint() == want.Fingerprint() {
			got.add(entry+".key", secret)
		}
	}
	got.includes(t, stored)

	// People compare fingerprints with those that the release showed.
	listed, err := json.Marshal(file.List())
	check(t, err)
	valuesOf(t, listed, json.Unmarshal).includes(t, valuesOf(t, baseline.Read(t, first+"keys-list.json"), json.Unmarshal))
}

func TestAStoredKMSIssuesTheKeysThatItDid(t *testing.T) {
	master, err := kms.Load(baseline.Path(first + "kms.yaml"))
	check(t, err)
	issued, err := master.Issue(alice, written, written.Add(time.Hour), fire)
	check(t, err)
	stored := storedKeys(t)
	notRepeated := regexp.MustCompile(`^traffic_keys|^kms_certificates\.1|\.(ssk|pvt)$`) // a KMS signs afresh each time
	maps.DeleteFunc(stored, func(path, _ string) bool { return notRepeated.MatchString(path) })
	mikeyValues(issued.Certificates, issued.UserKeys, issued.GroupKeys).includes(t, stored)
}

func TestAStoredLoadReportOpensWhole(t *testing.T) {
	data := baseline.Read(t, first+"report.json")
	report, err := figures.ParseReport(data)
	check(t, err)
	again, err := json.Marshal(report)
	check(t, err)
	got, stored := valuesOf(t, again, json.Unmarshal), valuesOf(t, data, json.Unmarshal)
	// The release too works these out anew from the buckets, so they are held to what it then gave.
	derived := regexp.MustCompile(`^timings\.\w+\.(mean|max|p\d\d)_ms$`)
	for path, value := range valuesOf(t, baseline.Read(t, first+"report-merged.json"), json.Unmarshal) {
		if derived.MatchString(path) {
			stored[path] = value
		}
	}
	got.includes(t, stored)
}

func TestStoredSpeechOpensWhole(t *testing.T) {
	bits, decoded := baseline.Read(t, first+"speech.bits"), baseline.Read(t, first+"speech.raw")
	for _, name := range []string{"speech.bits", "speech.tetra"} {
		speech, err := speechfile.Load(baseline.Path(first + name))
		check(t, err)
		var got []byte
		for _, frame := range speech.Frames() {
			got = append(got, frame.Bits[:]...)
		}
		isBad := func(frame speechfile.Frame) bool { return frame.Bad }
		if !bytes.Equal(got, bits) || slices.ContainsFunc(speech.Frames(), isBad) || speech.Warning() != "" {
			t.Errorf("%s: its frames are not those that were stored, or it draws the warning %q", name, speech.Warning())
		}
		if !bytes.Equal(pcm.Append(nil, speech.Samples(8000)), decoded) {
			t.Errorf("%s does not sound as it did", name)
		}
	}
}
