package scenario

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tetraphone/tetraphone/codec/acelp"
)

func throughACELP(samples []int16) (decoded []int16) {
	var encoder acelp.Encoder
	var decoder acelp.Decoder
	for chunk := range slices.Chunk(samples, acelp.FrameSamples) {
		var in, out [acelp.FrameSamples]int16
		copy(in[:], chunk)
		decoder.Decode(encoder.Encode(&in), &out)
		decoded = append(decoded, out[:]...)
	}
	return decoded
}

func TestSimilarityTellsTranscodingFromOtherSound(t *testing.T) {
	var all [][]int16
	for _, name := range builtInNames {
		file, err := new(Scenario).loadSpeech(name)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, file.Samples(acelp.SampleRate))
	}
	usual, _ := similarity.condition(usualSimilarity)
	for i, said := range all {
		quiet, noise, backward, random := slices.Clone(said), slices.Clone(said), slices.Clone(said), rand.New(rand.NewPCG(1, 1))
		for j := range said {
			quiet[j], noise[j] = said[j]/8, int16(random.IntN(8000)-4000)
		}
		slices.Reverse(backward)
		for name, c := range map[string]struct {
			heard  []int16
			isLike bool
		}{
			"coded twice":   {throughACELP(throughACELP(said)), true},
			"18 dB lower":   {throughACELP(quiet), true},
			"among silence": {throughACELP(slices.Concat(make([]int16, 9999), said, make([]int16, 5000))), true},
			"other words":   {all[1-i], false},
			"backward":      {backward, false},
			"first third":   {said[:len(said)/3], false},
			"noise":         {noise, false},
			"silence":       {make([]int16, len(said)), false},
			"nothing":       {nil, false},
		} {
			got := shareOf(resemblance(spectrogram(said), spectrogram(c.heard)))
			t.Log(builtInNames[i], name, got.text)
			if usual.holds(facts{similarity.name: got}) != c.isLike {
				t.Errorf("%s, %s: the similarity is %s", builtInNames[i], name, got.text)
			}
		}
	}
}
