package soundcard

import (
	"math"
	"sync"

	"github.com/tetraphone/tetraphone/audio"
)

// The range of a gain, in dB.
const (
	MinGain = -40.0
	MaxGain = 20.0
)

// meterFall is how fast a level falls, in dB a second. It lets a screen that
// looks ten times a second see every syllable.
const meterFall = 60

// volume is the gain, mute and level meter of one direction.
type volume struct {
	volumeMu sync.Mutex
	gain     float64 // dB
	muted    bool
	factor   float32 // in force at the end of the last buffer
	level    float64 // dB above silence
}

// SetGain sets the gain in dB, within [MinGain] and [MaxGain]. It starts at 0.
func (v *volume) SetGain(dB float64) {
	if math.IsNaN(dB) {
		return
	}
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	v.gain = min(max(dB, MinGain), MaxGain)
}

// Gain returns the gain in dB.
func (v *volume) Gain() float64 {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	return v.gain
}

// SetMuted replaces the sound with silence, or stops doing so.
func (v *volume) SetMuted(muted bool) {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	v.muted = muted
}

// Muted reports whether the sound is muted.
func (v *volume) Muted() bool {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	return v.muted
}

// Level returns the recent level after gain and mute, as [audio.DBFS] gives it.
func (v *volume) Level() float64 {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	return audio.SilenceDBFS + v.level
}

func (v *volume) resetLevel() {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	v.level = 0
}

// amplify stores in, scaled and saturated, in out, and meters it. A change of
// gain is spread over the buffer so that it does not click.
func amplify[T int16 | int32](v *volume, out []int16, in []T, rate int) {
	v.volumeMu.Lock()
	defer v.volumeMu.Unlock()
	var target float32
	if !v.muted {
		target = float32(math.Pow(10, v.gain/20))
	}
	step := (target - v.factor) / float32(len(in))
	for i, sample := range in {
		scaled := int32(float32(sample) * (v.factor + step*float32(i)))
		out[i] = int16(min(max(scaled, math.MinInt16), math.MaxInt16))
	}
	v.factor = target
	v.level = max(audio.DBFS(out)-audio.SilenceDBFS, v.level-meterFall*float64(len(in))/float64(rate))
}
