package amr_test

import (
	"fmt"

	"github.com/tetraphone/tetraphone/codec/amr"
)

func ExampleBand_Bits() {
	bits, _ := amr.Wide.Bits(2)
	fmt.Printf("%v mode 2 codes %d samples in %d bits\n", amr.Wide, amr.Wide.FrameSamples(), bits)
	// Output: AMR-WB mode 2 codes 320 samples in 253 bits
}
