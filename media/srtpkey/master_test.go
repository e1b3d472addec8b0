package srtpkey_test

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func TestSuites(t *testing.T) {
	for name, saltLen := range map[string]int{"AEAD_AES_128_GCM": 12, "AES_CM_128_HMAC_SHA1_80": 14} {
		suite, ok := srtpkey.SuiteByName(name)
		m := srtpkey.New(suite)
		if !ok || suite.String() != name || len(m.Key) != 16 || len(m.Salt) != saltLen || m.Validate() != nil {
			t.Errorf("%s: got %v with %d and %d octets", name, suite, len(m.Key), len(m.Salt))
		}
		if other := srtpkey.New(suite); bytes.Equal(m.Key, other.Key) || bytes.Equal(m.Salt, other.Salt) {
			t.Errorf("%s: a key or salt came twice", name)
		}
	}
	if _, ok := srtpkey.SuiteByName("none"); ok {
		t.Error(`"none" is taken for a suite`)
	}
}

func TestDamagedMasterIsNeitherValidNorZeroNorEqual(t *testing.T) {
	good := srtpkey.New(srtpkey.AES128GCM)
	if same := good; !same.Equal(good) || !(srtpkey.Master{}).IsZero() {
		t.Error("Equal or IsZero denies the obvious")
	}
	for name, damage := range map[string]func(*srtpkey.Master){
		"no suite":    func(m *srtpkey.Master) { m.Suite = 0 },
		"other suite": func(m *srtpkey.Master) { m.Suite = srtpkey.AES128CMSHA1 },
		"suite alone": func(m *srtpkey.Master) { m.Key, m.Salt = nil, nil },
		"short key":   func(m *srtpkey.Master) { m.Key = m.Key[1:] },
		"short salt":  func(m *srtpkey.Master) { m.Salt = m.Salt[1:] },
		"long MKI":    func(m *srtpkey.Master) { m.MKI = make([]byte, 129) },
	} {
		m := good
		damage(&m)
		if m.Validate() == nil || m.IsZero() || m.Equal(good) {
			t.Errorf("%s: Validate %v, IsZero %t, Equal %t", name, m.Validate(), m.IsZero(), m.Equal(good))
		}
	}
}

// An output that is the same for two random keys holds neither, in any encoding.
func TestOutputDoesNotDependOnTheSecrets(t *testing.T) {
	type holder struct{ Master srtpkey.Master }
	render := func(m srtpkey.Master) string {
		var out bytes.Buffer
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb+verb+verb, m, &m, holder{m})
		}
		for _, marshal := range []func(any) ([]byte, error){json.Marshal, xml.Marshal, yaml.Marshal} {
			text, err := marshal(holder{m})
			if err != nil {
				t.Fatal(err)
			}
			out.Write(text)
		}
		var record slog.Record
		record.Add("master", m, "holder", holder{m})
		for _, h := range []slog.Handler{slog.NewTextHandler(&out, nil), slog.NewJSONHandler(&out, nil)} {
			if err := h.Handle(t.Context(), record); err != nil {
				t.Fatal(err)
			}
		}
		return out.String()
	}
	m := srtpkey.New(srtpkey.AES128GCM)
	if a, b := render(m), render(srtpkey.New(m.Suite)); a != b {
		t.Errorf("the outputs differ:\n%s\n%s", a, b)
	}
	if gob.NewEncoder(io.Discard).Encode(holder{m}) == nil {
		t.Error("gob encoded a Master")
	}
}
