package mikey

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

func (h hexBytes) id() KeyID { return KeyID(binary.BigEndian.Uint32(h)) }

type kmsVector struct {
	URI    string   `json:"kms_uri"`
	Period int64    `json:"key_period"`
	Offset int64    `json:"key_offset"`
	Z      hexBytes `json:"z_public"`
	KPAK   hexBytes
	Users  []struct {
		URI                string
		Period             uint64 `json:"key_period_no"`
		UID, RSK, SSK, PVT hexBytes
	}
}

func (v kmsVector) settings() Certificate {
	return Certificate{URI: v.URI, KeyPeriod: time.Duration(v.Period) * time.Second, KeyOffset: time.Duration(v.Offset) * time.Second}
}

func (v kmsVector) ring(t *testing.T, identity string) *Keyring {
	t.Helper()
	c := v.settings()
	c.Encryption, c.Authentication = must(sakke.ParsePublicKey(v.Z)), must(eccsi.ParsePublicKey(v.KPAK))
	cfg := Config{Identity: identity}
	for _, u := range v.Users {
		if uid := c.UID(u.URI, u.Period); u.URI == identity {
			wantBytes(t, "UID", uid[:], u.UID)
			cfg.Keys = append(cfg.Keys, must(NewUserKeys(c, u.URI, u.Period, u.RSK, u.SSK, u.PVT)))
		}
	}
	return must(NewKeyring(cfg))
}

type sessionVector struct {
	Session Session  `json:"cs_id"`
	Key     hexBytes `json:"master_key"`
	Salt    hexBytes `json:"master_salt"`
	MKI     hexBytes
	Sample  struct{ Plain, Protected hexBytes }
}

type messageVector struct {
	Name, KMS string
	Period    uint64 `json:"key_period_no"`
	From      string `json:"initiator_uri"`
	To        string `json:"responder_uri"`
	Message   []byte `json:"i_message_base64"`
	Expect    struct {
		Outcome    string
		Offsets    [][2]int `json:"payload_offsets"`
		Signed     int      `json:"signed_length"`
		KeyType    string   `json:"key_type"`
		UTC        time.Time
		RAND, Key  hexBytes
		KeyID      hexBytes                      `json:"key_id"`
		Parameters *struct{ Plaintext hexBytes } `json:"key_parameters"`
		SRTP       []sessionVector
	}
}

type vectorFile struct {
	UID []struct {
		kmsVector
		User    string `json:"uri"`
		Number  uint64 `json:"key_period_no"`
		Seconds int64  `json:"ntp_seconds"`
		UID     hexBytes
	}
	Derivation []struct {
		sessionVector
		Secret hexBytes `json:"key"`
		KeyID  hexBytes `json:"key_id"`
		Sender string   `json:"sender_uri"`
		RAND   hexBytes
	} `json:"key_derivation"`
	KMS      map[string]kmsVector
	Messages []messageVector `json:"i_messages"`
}

func loadVectors(t *testing.T) (v vectorFile) {
	t.Helper()
	err := json.Unmarshal(must(os.ReadFile(vectors.Path(t, "security/vectors.json"))), &v)
	if err != nil || len(v.UID) == 0 || len(v.Derivation) == 0 || len(v.Messages) == 0 {
		t.Fatalf("the vectors are incomplete: %v", err)
	}
	return v
}

func (f vectorFile) message(name string) messageVector {
	return f.Messages[slices.IndexFunc(f.Messages, func(v messageVector) bool { return v.Name == name })]
}

func wantBytes(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s = %x, want %x", name, got, want)
	}
}

func TestUIDOfTheStandard(t *testing.T) { // TS 33.180 §F.2.1.2
	c := Certificate{URI: "kms.example.org", KeyPeriod: month}
	uid := c.UID("sip:user@example.org", c.PeriodAt(time.Unix(3599719634-ntpToUnix, 0)))
	wantBytes(t, "UID", uid[:], must(hex.DecodeString("3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b")))
}

func TestUIDVectors(t *testing.T) {
	for _, v := range loadVectors(t).UID {
		uid := v.settings().UID(v.User, v.Number)
		wantBytes(t, "UID", uid[:], v.UID)
		if got := v.settings().PeriodAt(time.Unix(v.Seconds-ntpToUnix, 0)); v.Seconds != 0 && got != v.Number {
			t.Errorf("period = %d, want %d", got, v.Number)
		}
	}
}

func masterOf(key Key, session Session, talker string) srtpkey.Master {
	if session == groupMedia {
		return must(key.TalkerMaster(talker))
	}
	return must(key.Master(session))
}

func TestDerivationVectors(t *testing.T) {
	for _, v := range loadVectors(t).Derivation {
		// One vector keys floor control under the ID of a PCK, which Master refuses.
		key := must(RestoreKey(v.KeyID.id(), v.Secret, v.RAND))
		master := key.derive(v.Session, key.bundleID(v.Sender), nil)
		wantBytes(t, "master key", master.Key, v.Key)
		wantBytes(t, "master salt", master.Salt, v.Salt)
	}
}

func TestMessageVectors(t *testing.T) {
	file := loadVectors(t)
	for _, v := range file.Messages {
		t.Run(v.Name, func(t *testing.T) {
			checkLayout(t, v)
			ring := file.KMS[v.KMS].ring(t, v.To)
			opened, err := ring.Open(v.Expect.UTC, v.From, v.Message, allTypes...)
			switch v.Expect.Outcome {
			case "accept":
				wantError(t, err, nil)
				checkKey(t, v, opened.Key)
			case "period-mismatch":
				wantError(t, err, ErrKeyPeriod, "made for period 1518")
				// All but the period is sound.
				m, _, _ := parse(v.Expect.UTC, v.Message, false)
				m.sent = ring.held.certificates[0].PeriodStart(v.Period)
				checkKey(t, v, must(ring.open(m.sent, v.From, m)).Key)
			default:
				if err == nil {
					t.Errorf("accepted, want %s", v.Expect.Outcome)
				}
			}
		})
	}
}

func checkLayout(t *testing.T, v messageVector) {
	t.Helper()
	var got, want []int
	for _, f := range must(Explain(v.Expect.UTC, v.Message))[3:] {
		if f.Name == "next payload" || f.Name == "type, length" {
			got = append(got, f.Offset)
		}
	}
	for _, payload := range v.Expect.Offsets {
		want = append(want, payload[1])
	}
	if !slices.Equal(got, want) {
		t.Errorf("payloads start at %v, want %v", got, want)
	}
}

func checkKey(t *testing.T, v messageVector, key Key) {
	t.Helper()
	wantBytes(t, "key", key.Secret(), v.Expect.Key)
	wantBytes(t, "RAND", key.RAND(), v.Expect.RAND)
	if key.ID() != v.Expect.KeyID.id() || key.Type().String() != v.Expect.KeyType {
		t.Fatalf("got %v, want %s %x", key, v.Expect.KeyType, v.Expect.KeyID)
	}
	if p := v.Expect.Parameters; p != nil {
		// Our encoding equals the vendors', but for a status of 0.
		want := bytes.Clone(p.Plaintext)
		want[4] = byte(StatusNotRevoked)
		wantBytes(t, "parameters", must(key.encodeParameters(StatusNotRevoked)), want)
	}
	for _, s := range v.Expect.SRTP {
		master := masterOf(key, s.Session, v.To)
		if !master.Equal(srtpkey.Master{Suite: srtpkey.AES128GCM, Key: s.Key, Salt: s.Salt, MKI: s.MKI}) {
			t.Errorf("crypto session %d has other keys", s.Session)
		}
		wantBytes(t, "sample", must(unprotect(master, s)), s.Sample.Plain)
	}
}

// unprotect opens a packet that libsrtp made.
func unprotect(m srtpkey.Master, s sessionVector) ([]byte, error) {
	options := []srtp.ContextOption{srtp.MasterKeyIndicator(m.MKI)}
	if s.Session == groupMedia {
		options = append(options, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	}
	context := must(srtp.CreateContext(m.Key, m.Salt, srtp.ProtectionProfileAeadAes128Gcm, options...))
	if s.Session == UnicastControl {
		return context.DecryptRTCP(nil, s.Sample.Protected, nil)
	}
	return context.DecryptRTP(nil, s.Sample.Protected, nil)
}

func TestAleaGroupKeyOpensWithAWarning(t *testing.T) {
	file := loadVectors(t)
	v := file.message("alea-gmk")
	opened := must(file.KMS[v.KMS].ring(t, v.To).Open(v.Expect.UTC, v.From, v.Message, GMK))
	if len(opened.Warnings) != 1 || !strings.Contains(opened.Warnings[0], "status 0") || len(opened.Key.Parameters.Groups) != 1 {
		t.Errorf("warnings %q, parameters %+v", opened.Warnings, opened.Key.Parameters)
	}
}

func TestSealMatchesTheVectorUpToItsRandomSignature(t *testing.T) {
	file := loadVectors(t)
	v := file.message("own-pck-plain-uris")
	key := must(RestoreKey(v.Expect.KeyID.id(), v.Expect.Key, v.Expect.RAND))
	got := must(file.KMS[v.KMS].ring(t, v.From).Seal(v.Expect.UTC, v.To, key))
	wantBytes(t, "signed part", got[:len(got)-eccsi.SignatureSize], v.Message[:v.Expect.Signed])
	wantError(t, open(file.KMS[v.KMS].ring(t, v.To), v.Expect.UTC, v.From, got), nil)
}

func TestEachChangedOctetOfAVectorFails(t *testing.T) {
	file := loadVectors(t)
	for _, v := range file.Messages {
		checkEachOctet(t, file.KMS[v.KMS].ring(t, v.To), v.Expect.UTC, v.From, v.Message)
	}
}
