package acelp_test

import (
	"fmt"
	"math"
	"slices"

	"github.com/tetraphone/tetraphone/codec/acelp"
)

// A tone is coded and decoded, and the frame after it is lost.
func Example() {
	var (
		encoder       acelp.Encoder
		decoder       acelp.Decoder
		spoken, heard [acelp.FrameSamples]int16
	)
	for n := range spoken {
		spoken[n] = int16(math.Round(8000 * math.Sin(2*math.Pi*400*float64(n)/acelp.SampleRate)))
	}

	for range 3 {
		frame := encoder.Encode(&spoken)
		decoder.Decode(frame, &heard)
		fmt.Printf("%x peak %d\n", frame, slices.Max(heard[:]))
	}

	decoder.Conceal(&heard)
	fmt.Println("concealed, peak", slices.Max(heard[:]))
	// Output:
	// 13b852c375f73b11088641101ec012224b80 peak 8302
	// 13bc52c09284dc16c094822c23705c900e00 peak 8006
	// 13bc5240bf2025175c738240807850200e00 peak 7418
	// concealed, peak 5432
}
