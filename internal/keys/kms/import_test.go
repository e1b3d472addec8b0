package kms

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
)

func documentOf(name string, m *messageXML) Document {
	return Document{name, must(marshal(responseXML{Message: m}))}
}

func responses(k *KMS) (init, keyProv Document) {
	return documentOf("init.xml", initMessage(k.certificate)), documentOf("prov.xml", keyProvMessage(must(k.Provision(alice, middle)).UserKeys))
}

func (d Document) edited(pattern, replacement string) Document {
	return Document{d.Name, regexp.MustCompile(pattern).ReplaceAll(d.XML, []byte(replacement))}
}

func withEncoding(encoding mikey.UIDEncoding) *KMS {
	k := *lab()
	k.certificate.UIDEncoding = encoding
	return &k
}

func TestImportDetectsTheUIDEncoding(t *testing.T) {
	for encoding := range mikey.UpperHexUID + 1 {
		k := withEncoding(encoding)
		init, keyProv := responses(k)
		together, apart := must(Import(nil, keyProv, init)), must(Import(must(Import(nil, init)).Certificates, keyProv))
		for _, b := range []Bundle{together, apart} {
			if len(b.Certificates) != 1 || b.Certificates[0].UIDEncoding != encoding || (len(b.Warnings) == 0) != (encoding == mikey.RawUID) {
				t.Errorf("%v: got %+v", encoding, b)
			}
			wantCall(t, k, b, middle)
		}
		if again := must(Import(together.Certificates, init)); again.Certificates[0].UIDEncoding != encoding {
			t.Errorf("%v is forgotten when the certificate comes again", encoding)
		}
	}
	init, raw := responses(lab())
	_, hex := responses(withEncoding(mikey.HexUID))
	wantMessage(t, errorOf(Import(nil, init, raw, hex)), "earlier ones of this KMS use another")
}

func TestImportTakesFilesAsTheyAreSaved(t *testing.T) {
	asUTF16 := func(d Document) Document {
		d = d.edited("UTF-8", "UTF-16").edited("\n", "\r\n")
		return Document{d.Name, must(binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+string(d.XML)))))}
	}
	init, keyProv := responses(lab())
	for name, save := range map[string]func(Document) Document{
		"UTF-16":      asUTF16,
		"BOM":         func(d Document) Document { return d.edited("^", "\ufeff") },
		"prefixes":    func(d Document) Document { return d.edited("<(/?)([A-Z])", "<${1}k:$2") },
		"spaced keys": func(d Document) Document { return d.edited("([0-9A-F]{32})", "\n $1 ") },
		"no zone": func(d Document) Document {
			return d.edited("<UserIdFormat>", "<ValidTo>2099-01-01T00:00:00</ValidTo>$0")
		},
		"signed": func(d Document) Document {
			return d.edited("(?s)<KmsResponse.*", "<SignedKmsResponse>$0<Signature/></SignedKmsResponse>")
		},
	} {
		b, err := Import(nil, save(init), save(keyProv))
		if err != nil || (len(b.Warnings) > 0) != (name == "signed") {
			t.Fatalf("%s: %v, warnings %q", name, err, b.Warnings)
		}
		wantCall(t, lab(), b, middle)
	}
}

func TestImportReadsLimitsAndRevocation(t *testing.T) {
	init, keyProv := responses(lab())
	b := must(Import(nil,
		init.edited("<UserIdFormat>", "<Revoked>1</Revoked><ValidFrom>2030-01-01T02:00:00+02:00</ValidFrom>"+
			"<KmsDomainList><KmsDomain>example.org</KmsDomain></KmsDomainList>$0"),
		keyProv.edited("<KeyPeriodNo>", "<Revoked>true</Revoked>$0")))
	c := b.Certificates[0]
	if got := fmt.Sprint(c.Revoked, c.ValidFrom.Format(time.RFC3339), c.Domains, len(b.UserKeys), len(b.Warnings)); got != "true2030-01-01T00:00:00Z[example.org] 0 2" {
		t.Errorf("got %s", got)
	}
}

func TestImportNamesTheLineAndTheCause(t *testing.T) {
	init, keyProv := responses(lab())
	otherInit, _ := responses(must(New(lab().certificate.URI, DefaultKeyPeriod)))
	otherRSK, _, _ := must(lab().Provision(bob, middle)).UserKeys[0].Secrets()
	for want, documents := range map[string][]Document{
		"prov.xml:9: KmsKeySet: there is no certificate": {keyProv},
		"fail their check":                                {otherInit, keyProv},
		"did not issue the SSK":                           {init, keyProv.edited(">1583<", ">1584<")},
		"did not issue the RSK":                           {init, keyProv.edited("04[0-9A-F]{512}", fmt.Sprintf("%X", otherRSK))},
		"prov.xml:16: UserDecryptKey: the key is encrypt": {init, keyProv.edited("04[0-9A-F]{512}", "<EncryptedKey/>")},
		"prov.xml:16: this is not well-formed":            {init, keyProv.edited("04[0-9A-F]{512}", "&$0;")},
		"KmsKeySet: KeyPeriodNo is missing":               {init, keyProv.edited("<KeyPeriodNo>.*", "")},
		"init.xml:14: PubEncKey: sakke: invalid key":      {init.edited("<PubEncKey>04", "<PubEncKey>05")},
		"PubAuthKey: must be hexadecimal":                 {init.edited("<PubAuthKey>04", "<PubAuthKey>xx")},
		"UserIdFormat: only format 2":                     {init.edited("Format>2", "Format>1")},
		"ParameterSet: only parameter set 1":              {init.edited("Set>1", "Set>2")},
		"the key period must":                             {init.edited(">2592000<", ">0<")},
		"UserKeyPeriod: must be at most":                  {init.edited(">2592000<", ">9999999999999<")},
		"UserKeyOffset: must be a whole number":           {init.edited("Offset>0", "Offset>-1")},
		"UserKeyOffset: already given in line 13":         {init.edited("<UserKeyOffset>.*", "$0$0")},
		"ValidTo: must be a time":                         {init.edited("<UserIdFormat>", "<ValidTo>soon</ValidTo>$0")},
		"Revoked: must be true or false":                  {init.edited("<UserIdFormat>", "<Revoked>maybe</Revoked>$0")},
		"check that it is whole":                          {{"cut.xml", init.XML[:900]}},
		"there is no KmsCertificate":                      {{"keys.yaml", []byte("version: 1\n")}},
		"32 levels":                                       {{"f", []byte(strings.Repeat("<a>", 99))}},
		"65536 elements":                                  {{"f", []byte(strings.Repeat("<a/>", maxElements+1))}},
		"larger than 4 MiB":                               {{"f", make([]byte, maxXMLSize+1)}},
		`the KMS refused: error 7, "no\n!"`:               {{"f", must(marshal(responseXML{Error: &errorXML{7, "no\n!"}}))}},
	} {
		wantMessage(t, errorOf(Import(nil, documents...)), want)
	}
}

func TestKeysOfOtherVendorsPassTheChecks(t *testing.T) {
	var file struct {
		KMS map[string]struct {
			URI    string `json:"kms_uri"`
			Period int64  `json:"key_period"`
			Z      string `json:"z_public"`
			KPAK   string
			Users  []struct {
				URI, RSK, SSK, PVT string
				Period             uint64 `json:"key_period_no"`
			}
		}
	}
	if err := json.Unmarshal(must(os.ReadFile(vectors.Path(t, "security/vectors.json"))), &file); err != nil || len(file.KMS) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for name, v := range file.KMS {
		m := &messageXML{KeyProv: new(keyProvXML), Init: &initXML{Certificate: certificateXML{
			KMS: v.URI, Format: 2, ParameterSet: 1, Period: v.Period, Encryption: v.Z, Authentication: v.KPAK,
		}}}
		for _, u := range v.Users {
			m.KeyProv.Sets = append(m.KeyProv.Sets, keySetXML{
				KMS: v.URI, User: u.URI, Period: u.Period, RSK: keyXML{Hex: u.RSK}, SSK: keyXML{Hex: u.SSK}, PVT: keyXML{Hex: u.PVT},
			})
		}
		if b, err := Import(nil, documentOf(name, m)); err != nil || len(b.UserKeys) != len(v.Users) || len(b.Warnings) > 0 {
			t.Errorf("%s: %d keys, warnings %q, %v", name, len(b.UserKeys), b.Warnings, err)
		}
	}
}

func FuzzImport(f *testing.F) {
	init, keyProv := responses(lab())
	f.Add(init.XML)
	f.Add(append(init.XML, keyProv.XML...))
	f.Add(must(marshal(responseXML{Error: &errorXML{1, "no"}})))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := Import(nil, Document{"f", data})
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Errorf("error = %q", err)
			}
			return
		}
		if _, err := mikey.NewKeyring(mikey.Config{Identity: alice, Certificates: b.Certificates}); err != nil {
			t.Errorf("an unusable certificate was imported: %v", err)
		}
	})
}
