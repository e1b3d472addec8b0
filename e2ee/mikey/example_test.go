package mikey_test

import (
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

func check[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// A caller keys a private call, knowing only the callee's identity.
func Example() {
	now := time.Now()

	// The KMS issues keys beforehand and takes no part in the call.
	encryption, authentication := sakke.GenerateMasterKey(), eccsi.GenerateMasterKey()
	kms := mikey.Certificate{
		URI:            "kms.example.org",
		KeyPeriod:      30 * 24 * time.Hour,
		Encryption:     encryption.PublicKey(),
		Authentication: authentication.PublicKey(),
	}
	enrol := func(identity string) *mikey.Keyring {
		keys := check(mikey.IssueUserKeys(kms, encryption, authentication, identity, kms.PeriodAt(now)))
		return check(mikey.NewKeyring(mikey.Config{Identity: identity, Keys: []*mikey.UserKeys{keys}}))
	}
	caller, callee := enrol("sip:caller@example.org"), enrol("sip:callee@example.org")

	pck := mikey.NewKey(mikey.PCK)
	message := check(caller.Seal(now, "sip:callee@example.org", pck))

	opened := check(callee.Open(now, "sip:caller@example.org", message, mikey.PCK))
	sending, receiving := check(pck.Master(mikey.InitiatorMedia)), check(opened.Key.Master(mikey.InitiatorMedia))
	fmt.Println("from", opened.From)
	fmt.Println("same SRTP keys:", sending.Equal(receiving))

	_, err := callee.Open(now, "sip:caller@example.org", message, mikey.PCK)
	fmt.Println("replay refused:", errors.Is(err, mikey.ErrReplayed))
	// Output:
	// from sip:caller@example.org
	// same SRTP keys: true
	// replay refused: true
}

func ExampleExplain() {
	fields, err := mikey.Explain(time.Now(), []byte{1, 26, 5, 1, 0x1a, 0x2b, 0x3c, 0x4d})
	for _, f := range fields {
		fmt.Printf("%d %s %s: %s\n", f.Offset, f.Payload, f.Name, f.Value)
	}
	fmt.Println(err)
	// Output:
	// 0 HDR version: 1 (MIKEY)
	// 1 HDR data type: 26 (SAKKE message)
	// 2 HDR next payload: 5 (T)
	// 3 HDR V, PRF: 0, 1 (HMAC-SHA-256)
	// 4 HDR CSB ID: 1a2b3c4d (PCK)
	// malformed MIKEY message: HDR: cut short at offset 8, with 0 of the 1 octets of crypto sessions
}
