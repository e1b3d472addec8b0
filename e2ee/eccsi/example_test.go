package eccsi_test

import (
	"fmt"
	"log"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
)

func Example() {
	id, message := []byte("sip:dispatch@example.org"), []byte("return to base")

	// The KMS publishes its public key and issues a key to the signer.
	master := eccsi.GenerateMasterKey()
	kms, issued := master.PublicKey(), master.Issue(id)

	// The signer checks what it was sent.
	key, err := eccsi.NewSigningKey(kms, id, issued.SSK(), issued.PVT())
	if err != nil {
		log.Fatal(err)
	}
	signature := key.Sign(message)

	fmt.Println(kms.Verify(id, message, signature))
	fmt.Println(kms.Verify([]byte("sip:other@example.org"), message, signature))
	// Output:
	// <nil>
	// eccsi: invalid signature
}
