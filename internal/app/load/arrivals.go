package load

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

const maxRate = 1e6

// Rate is calls a second, at the start and at the end of a ramp. As text it is "50" or "10..200".
type Rate struct{ From, To float64 }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	from, to, isRamp := strings.Cut(strings.TrimSuffix(string(text), "/s"), "..")
	if !isRamp {
		to = from
	}
	var err1, err2 error
	r.From, err1 = strconv.ParseFloat(from, 64)
	r.To, err2 = strconv.ParseFloat(to, 64)
	if err1 != nil || err2 != nil || !(r.From >= 0 && r.To > 0 && r.highest() <= maxRate) {
		return errors.New("write calls a second as a number above 0, or a ramp such as 10..200")
	}
	return nil
}

// String returns the rate as it is written.
func (r Rate) String() string {
	if r.From == r.To {
		return fmt.Sprintf("%.6g", r.To)
	}
	return fmt.Sprintf("%.6g..%.6g", r.From, r.To)
}

func (r Rate) highest() float64 { return max(r.From, r.To) }

// Arrivals says when calls are due. That never depends on how earlier ones fare.
type Arrivals struct {
	Rate Rate
	// Ramp is the time in which the rate goes from its first value to its second.
	Ramp time.Duration
	// Poisson spaces the calls at random, as independent callers do.
	Poisson bool
	// Calls and Duration end the arrivals, whichever comes first. Zero sets no limit.
	Calls    int64
	Duration time.Duration
}

// times yields when each call is due, from the start.
func (a Arrivals) times(random *rand.Rand) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		// Points at one a second are stretched to the rate.
		for n, expected := int64(0), 0.0; a.Calls == 0 || n < a.Calls; n++ {
			due := a.timeOf(expected)
			if a.Duration > 0 && due >= a.Duration || !yield(due) {
				return
			}
			if a.Poisson {
				expected += random.ExpFloat64()
			} else {
				expected++
			}
		}
	}
}

// timeOf returns when the given number of calls is expected to have begun.
func (a Arrivals) timeOf(calls float64) time.Duration {
	from, to, ramp := a.Rate.From, a.Rate.To, a.Ramp.Seconds()
	inRamp := (from + to) / 2 * ramp
	seconds := ramp + (calls-inRamp)/to
	switch {
	case calls == 0:
		return 0
	case calls < inRamp: // the root of from·t + slope·t²/2 = calls
		slope := (to - from) / ramp
		seconds = 2 * calls / (from + math.Sqrt(from*from+2*slope*calls))
	}
	return time.Duration(math.Round(min(seconds, forever.Seconds()) * float64(time.Second)))
}

// length returns how long the arrivals are expected to go on.
func (a Arrivals) length() time.Duration {
	length := forever
	if a.Calls > 0 {
		length = a.timeOf(float64(a.Calls))
	}
	if a.Duration > 0 {
		length = min(length, a.Duration)
	}
	return length
}
