package amr

import (
	"errors"
	"testing"
	"time"
)

var bands = []Band{Narrow, Wide}

func TestBitRates(t *testing.T) {
	for band, rates := range map[Band][]int{
		Narrow: {4750, 5150, 5900, 6700, 7400, 7950, 10200, 12200},
		Wide:   {6600, 8850, 12650, 14250, 15850, 18250, 19850, 23050, 23850},
	} {
		if int(band.MaxMode()) != len(rates)-1 || int(band.SID()) != len(rates) {
			t.Errorf("%v has modes up to %d and SID %d", band, band.MaxMode(), band.SID())
		}
		for mode, want := range rates {
			if bits, ok := band.Bits(FrameType(mode)); !ok || bits*int(time.Second/FrameDuration) != want {
				t.Errorf("%v mode %d has %d bits, want %d bit/s", band, mode, bits, want)
			}
		}
	}
}

func TestFrameTypesWithoutBits(t *testing.T) {
	for _, band := range bands {
		for frameType := band.SID() + 1; frameType < 20; frameType++ {
			want := frameType == NoData || band == Wide && frameType == SpeechLost
			if bits, ok := band.Bits(frameType); bits != 0 || ok != want {
				t.Errorf("%v type %d: %d bits, %t", band, frameType, bits, ok)
			}
		}
	}
}

func TestConstructorsAgreeWithAvailable(t *testing.T) {
	encoder, encoderErr := NewEncoder(EncoderConfig{})
	decoder, decoderErr := NewDecoder(Wide)
	for _, err := range []error{encoderErr, decoderErr} {
		if (err == nil) != Available || err != nil && !errors.Is(err, ErrUnavailable) {
			t.Fatalf("Available is %t, but got %v", Available, err)
		}
	}
	if Available {
		encoder.Close()
		decoder.Close()
	}
}
