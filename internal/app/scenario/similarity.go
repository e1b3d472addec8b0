package scenario

import (
	"math"
	"math/cmplx"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
)

// usualSimilarity lies between what transcoding leaves and what other words reach.
const usualSimilarity = "80%.."

// A speech codec keeps the spectrum and not the waveform, so spectrograms are
// compared: windows of 32 ms every 10 ms, in bands from 250 Hz to 3375 Hz.
const windowSize, windowStep = 256, 80

// bandEdges are bins of 31.25 Hz, spaced about as the ear does.
var bandEdges = [...]int{8, 12, 16, 20, 25, 31, 38, 46, 55, 66, 78, 92, 108}

const bands = len(bandEdges) - 1

type spectrum [bands]float64

func (h *heard) similarityTo(file *speechfile.Speech) float64 {
	samples, _ := audio.ReadAll(audio.Resample(audio.Samples(h.Format.ClockRate(), h.Samples), acelp.SampleRate)) // memory does not fail
	return resemblance(spectrogram(file.Samples(acelp.SampleRate)), spectrogram(samples))
}

// spectrogram returns loudness, which grows about as the 0.3rd power of intensity.
func spectrogram(samples []int16) []spectrum {
	var turns [windowSize]complex128
	for i := range turns {
		turns[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/windowSize)
	}
	var all []spectrum
	for start := 0; start < len(samples); start += windowStep {
		var window [windowSize]float64
		for i, sample := range samples[start:min(start+windowSize, len(samples))] {
			window[i] = float64(sample) * (1 - real(turns[i])) // Hann
		}
		var s spectrum
		for band := range s {
			for bin := bandEdges[band]; bin < bandEdges[band+1]; bin++ {
				var re, im float64
				for i, sample := range &window {
					turn := turns[i*bin%windowSize]
					re, im = re+sample*real(turn), im+sample*imag(turn)
				}
				s[band] += re*re + im*im
			}
			s[band] = math.Pow(s[band], 0.3)
		}
		all = append(all, s)
	}
	return all
}

// resemblance is the correlation, from 0 to 1, of all that was said with the part
// of what was heard that suits it best. Beyond its ends silence was heard.
func resemblance(said, heard []spectrum) float64 {
	const leeway = 20 // windows that may be cut off at either end
	padded := make([]spectrum, leeway+max(len(heard), len(said))+leeway)
	copy(padded[leeway:], heard)
	var best float64
	for start := 0; start+len(said) <= len(padded); start++ {
		best = max(best, correlation(said, padded[start:][:len(said)]))
	}
	return best
}

// correlation is Pearson's, about each band's own mean, which says more of the voice than of the words.
func correlation(a, b []spectrum) float64 {
	n := float64(len(a))
	var both, ofA, ofB float64
	for band := range bands {
		var x, y, xx, yy, xy float64
		for i := range a {
			p, q := a[i][band], b[i][band]
			x, y, xx, yy, xy = x+p, y+q, xx+p*p, yy+q*q, xy+p*q
		}
		both, ofA, ofB = both+xy-x*y/n, ofA+xx-x*x/n, ofB+yy-y*y/n
	}
	if ofA <= 0 || ofB <= 0 {
		return 0
	}
	return min(1, both/math.Sqrt(ofA*ofB))
}
