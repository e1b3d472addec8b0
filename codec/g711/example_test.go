package g711_test

import (
	"fmt"

	"github.com/tetraphone/tetraphone/codec/g711"
)

func Example() {
	octets := g711.ALaw.Encode(nil, []int16{0, 1000, -20000})
	fmt.Printf("% x\n", octets)
	fmt.Println(g711.ALaw.Decode(nil, octets))
	// Output:
	// d5 fa 26
	// [8 1008 -19968]
}
