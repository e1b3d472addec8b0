package load

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

// forever is longer than any run, and can still be added to a time.
const forever = 100 * 365 * 24 * time.Hour

// Span is a distribution of lengths of time. As text it is "3s", "2s..6s" for
// any between the two, or "exp:10s" for exponential with that mean.
type Span struct {
	Least, Most time.Duration
	// Exponential makes Most the mean.
	Exponential bool
}

// Fixed returns the span that is always d.
func Fixed(d time.Duration) Span { return Span{Least: d, Most: d} }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Span) UnmarshalText(text []byte) error {
	rest, exponential := strings.CutPrefix(strings.ToLower(string(text)), "exp:")
	from, to, isRange := strings.Cut(rest, "..")
	if !isRange {
		to = from
	}
	var least, most config.Duration
	err := errors.Join(least.UnmarshalText([]byte(from)), most.UnmarshalText([]byte(to)))
	if err != nil || most < least || exponential && isRange || time.Duration(most) > forever/100 {
		return errors.New("write a time such as 3s, a range such as 2s..6s, or exp:10s for exponential with that mean")
	}
	*s = Span{time.Duration(least), time.Duration(most), exponential}
	return nil
}

// String returns the span as it is written.
func (s Span) String() string {
	switch {
	case s.Exponential:
		return "exp:" + s.Most.String()
	case s.Least == s.Most:
		return s.Most.String()
	}
	return fmt.Sprintf("%v..%v", s.Least, s.Most)
}

// Mean returns the mean length.
func (s Span) Mean() time.Duration {
	if s.Exponential {
		return s.Most
	}
	return s.Least + (s.Most-s.Least)/2
}

func (s Span) draw(random *rand.Rand) time.Duration {
	if s.Exponential {
		return time.Duration(random.ExpFloat64() * float64(s.Most))
	}
	return s.Least + time.Duration(random.Int64N(int64(s.Most-s.Least)+1))
}
