package sakke_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"log"

	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

func Example() {
	id := []byte("sip:dispatch@example.org")
	master := sakke.GenerateMasterKey()

	// The sender needs the KMS's public key and the receiver's identity.
	secret := make([]byte, sakke.SecretSize)
	rand.Read(secret)
	data, err := master.PublicKey().Encapsulate(id, secret)
	if err != nil {
		log.Fatal(err)
	}

	// The receiver gets its key from the KMS, before or after.
	key, err := master.Issue(id)
	if err != nil {
		log.Fatal(err)
	}
	received, err := key.Decapsulate(data)
	fmt.Println(bytes.Equal(received, secret), err)
	// Output: true <nil>
}
