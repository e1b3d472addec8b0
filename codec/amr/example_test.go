//go:build amr && cgo

package amr_test

import (
	"fmt"

	"github.com/tetraphone/tetraphone/codec/amr"
)

func Example() {
	encoder, err := amr.NewEncoder(amr.EncoderConfig{Band: amr.Wide, Mode: 2})
	if err != nil {
		panic(err)
	}
	defer encoder.Close()
	decoder, err := amr.NewDecoder(amr.Wide)
	if err != nil {
		panic(err)
	}
	defer decoder.Close()

	samples := make([]int16, amr.Wide.FrameSamples())
	frame, err := encoder.Encode(samples)
	if err != nil {
		panic(err)
	}
	fmt.Println(len(frame.Data), "octets:", decoder.Decode(frame, samples))
	// Output: 32 octets: <nil>
}
