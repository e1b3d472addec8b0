package keyfile

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

// Kind is what a key is for.
type Kind string

// The kinds of keys.
const (
	TrafficKey  Kind = "traffic"
	Certificate Kind = "kms"
	UserKey     Kind = "user"
	GroupKey    Kind = "group"
)

// Entry describes a key without its secret.
type Entry struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"` // a number or URI
	// Fingerprint is the same wherever the key is the same.
	Fingerprint string    `json:"fingerprint"`
	From        time.Time `json:"from,omitzero"`
	Until       time.Time `json:"until,omitzero"`
	Note        string    `json:"note,omitempty"`
}

// List describes every key, in the order of the file within each kind.
func (f *File) List() []Entry {
	var entries []Entry
	for i, key := range f.traffic {
		note := "receives"
		if i == 0 {
			note = "sends and receives"
		}
		entries = append(entries, Entry{Kind: TrafficKey, Name: strconv.Itoa(key.Number()), Fingerprint: key.Fingerprint(), Note: note})
	}
	for _, c := range f.certificates {
		entries = append(entries, Entry{Certificate, c.URI, c.Fingerprint(), c.ValidFrom, c.ValidTo, describe(c)})
	}
	for _, u := range f.users {
		const size = 4
		sum := sha256.Sum256(append([]byte("tetraphone user key 1 fingerprint"), u.RSK.Bytes()...))
		c := u.issuers[0]
		entries = append(entries, Entry{
			UserKey, u.Identity, hex.EncodeToString(sum[:size]), c.PeriodStart(u.Period), c.PeriodStart(u.Period + 1),
			fmt.Sprintf("period %d of %s", u.Period, u.KMS),
		})
	}
	for _, key := range f.groups {
		p := key.Parameters
		entries = append(entries, Entry{GroupKey, strings.Join(p.Groups, ", "), key.Fingerprint(), p.Activation, p.Expiry, key.String()})
	}
	return entries
}

func describe(c mikey.Certificate) string {
	note := fmt.Sprintf("key period %v", c.KeyPeriod)
	if c.UIDEncoding != mikey.RawUID {
		note += fmt.Sprintf(", UIDs as %v text", c.UIDEncoding)
	}
	if c.Revoked {
		note += ", revoked"
	}
	return note
}
