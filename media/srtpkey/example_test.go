package srtpkey_test

import (
	"fmt"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func Example() {
	master := srtpkey.New(srtpkey.AES128GCM)
	master.MKI = []byte{0x16, 0x99, 0x26, 0x38}

	fmt.Println(len(master.Key), len(master.Salt), master.Validate())
	fmt.Printf("%#v\n", master)
	// Output:
	// 16 12 <nil>
	// AEAD_AES_128_GCM (MKI 16992638)
}
