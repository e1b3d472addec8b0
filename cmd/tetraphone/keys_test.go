package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
)

func TestKeysAreAddedPrivatelyAndListedWithoutSecrets(t *testing.T) {
	user := newTerminal(t)
	user.holds(user.do("keys new"), "traffic key 1")
	user.holds(user.do("keys new"), "traffic key 2")
	user.refuses("keys new --number 2", exitBadUsage, "2")
	user.do("keys new --master kms.yaml --id alice@example.org --group fire@example.org --valid-for 1h")
	user.refuses("keys new --master kms.yaml", exitBadUsage, "there already")

	listed := user.do("keys list") + user.do("keys list --json")
	user.holds(listed, "sip:alice@example.org", "sip:fire@example.org")
	for _, secret := range regexp.MustCompile(`[0-9a-f]{32}`).FindAllString(user.read("keys.yaml"), -1) {
		if strings.Contains(listed, secret) {
			t.Errorf("the list shows key material:\n%s", listed)
		}
	}
	for _, path := range []string{"keys.yaml", "kms.yaml"} {
		if info, err := os.Stat(path); runtime.GOOS != "windows" && (err != nil || info.Mode().Perm() != 0o600) {
			t.Errorf("%s: %v, %v", path, info, err)
		}
	}
}

type mikeyVectors struct {
	KMS map[string]struct {
		URI    string `json:"kms_uri"`
		Period int64  `json:"key_period"`
		Z      string `json:"z_public"`
		KPAK   string `json:"kpak"`
		Users  []struct {
			URI, UID, RSK, SSK, PVT string
			PeriodNumber            int `json:"key_period_no"`
		}
	}
	Messages []struct {
		Name, KMS string
		From      string `json:"initiator_uri"`
		Base64    string `json:"i_message_base64"`
		Expect    struct{ Outcome, Key, UTC string }
	} `json:"i_messages"`
}

// xml writes what a KMS would send (TS 33.180 annex D).
func (v mikeyVectors) xml(name string) string {
	k, sets := v.KMS[name], ""
	for _, u := range k.Users {
		sets += fmt.Sprintf(`<KmsKeySet Version="1.1.0"><KmsUri>%s</KmsUri><UserUri>%s</UserUri><UserID>%s</UserID><KeyPeriodNo>%d</KeyPeriodNo>
<UserDecryptKey>%s</UserDecryptKey><UserSigningKeySSK>%s</UserSigningKeySSK><UserPubTokenPVT>%s</UserPubTokenPVT></KmsKeySet>`,
			k.URI, u.URI, u.UID, u.PeriodNumber, u.RSK, u.SSK, u.PVT)
	}
	return fmt.Sprintf(`<KmsResponse xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0"><KmsMessage><KmsInit><KmsCertificate Role="Root">
<KmsUri>%s</KmsUri><UserIdFormat>2</UserIdFormat><UserKeyPeriod>%d</UserKeyPeriod><UserKeyOffset>0</UserKeyOffset>
<PubEncKey>%s</PubEncKey><PubAuthKey>%s</PubAuthKey></KmsCertificate></KmsInit><KmsKeyProv>%s</KmsKeyProv></KmsMessage></KmsResponse>`,
		k.URI, k.Period, k.Z, k.KPAK, sets)
}

func TestImportedKeysOpenOtherImplementationsMessages(t *testing.T) {
	var v mikeyVectors
	if err := json.Unmarshal([]byte(terminal{t}.read(vectors.Path(t, "security/vectors.json"))), &v); err != nil || len(v.Messages) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	user := newTerminal(t)
	for name := range v.KMS {
		user.write("kms.xml", v.xml(name))
		user.do("keys import --keys " + name + ".yaml kms.xml")
	}
	for _, m := range v.Messages {
		user.write("message", m.Base64)
		open := fmt.Sprintf("keys open message --keys %s.yaml --at %s --from ", m.KMS, m.Expect.UTC)
		user.refuses(open+"sip:mallory@example.org", exitFailed, "refused")
		if m.Expect.Outcome != "accept" {
			user.refuses(open+m.From, exitFailed, "refused")
			continue
		}
		user.holds(user.do(open+m.From+" --show-key"), "Key: "+m.Expect.Key+"\n")
		if strings.Contains(user.do(open+m.From), m.Expect.Key) {
			t.Errorf("%s: the key is shown unasked", m.Name)
		}
	}
}
