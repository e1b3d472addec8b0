package audio_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/tetraphone/tetraphone/audio"
)

// A tone goes into a 48 kHz WAV file, which is read back at the rate of telephony.
func Example() {
	tone, err := audio.ReadAll(audio.TalkPermit.Source(48000))
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	w, err := audio.NewWAVWriter(&file, 48000)
	if err != nil {
		log.Fatal(err)
	}
	if err := w.Write(tone); err != nil {
		log.Fatal(err)
	}

	r, err := audio.NewWAVReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	samples, err := audio.ReadAll(audio.Resample(r, 8000))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d samples at %.0f dBFS\n", len(samples), audio.DBFS(samples))
	// Output: 800 samples at -16 dBFS
}
