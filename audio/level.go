package audio

import "math"

// SilenceDBFS is the level given to digital silence. It lies below that of
// the quietest 16-bit signal and, unlike minus infinity, can go into JSON.
const SilenceDBFS = -100.0

const fullScale = 1 << 15

// DBFS returns the RMS level of samples in dB, where a full-scale sine is 0.
// It is never below [SilenceDBFS].
func DBFS(samples []int16) float64 {
	var energy int64
	for _, sample := range samples {
		energy += int64(sample) * int64(sample)
	}
	if energy == 0 {
		return SilenceDBFS
	}
	const sinePower = fullScale * fullScale / 2
	return max(10*math.Log10(float64(energy)/float64(len(samples))/sinePower), SilenceDBFS)
}
