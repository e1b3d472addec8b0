package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// value is what a field holds. Its text is as a scenario would write it.
type value struct {
	text   string
	number float64
}

type integer interface {
	~int | ~int64 | ~uint8 | ~uint16 | ~uint32
}

func textOf[T ~string](text T) value { return value{text: string(text)} }
func wordOf(word fmt.Stringer) value { return value{text: word.String()} }
func numberOf[N integer](n N) value  { return value{strconv.FormatInt(int64(n), 10), float64(n)} }

func timeOf(d time.Duration) value {
	return value{d.Round(time.Microsecond).String(), d.Seconds()}
}

func shareOf(share float64) value {
	return value{strconv.FormatFloat(100*share, 'g', 3, 64) + "%", share}
}

func switchOf[B ~bool](on B) value {
	if on {
		return value{"on", 1}
	}
	return value{"off", 0}
}

// A kind says how a field's values are written and compared.
type kind struct {
	parse func(text string) (value, error)
	// fits is nil for a quantity, which can be expected within a range.
	fits func(want, got value) bool
	// words are the names among the values.
	words []string
	// isAddress has names completed, and isSecret keeps what came out of reports.
	isAddress, isSecret bool
}

func anyText(text string) (value, error) { return value{text: text}, nil }
func sameText(want, got value) bool      { return want.text == got.text }
func sameNumber(want, got value) bool    { return want.number == got.number }
func holdsText(want, got value) bool     { return strings.Contains(got.text, want.text) }

var (
	aText     = kind{parse: anyText, fits: sameText}
	anAddress = kind{parse: anyText, fits: sameText, isAddress: true}
	aPhrase   = kind{parse: anyText, fits: holdsText}
	aCount    = upTo(math.MaxUint32)

	aSwitch = kind{fits: sameNumber, parse: func(text string) (value, error) {
		var on config.Switch
		err := on.UnmarshalText([]byte(text))
		return switchOf(on), err
	}}
	aTime = kind{parse: func(text string) (value, error) {
		d, err := time.ParseDuration(text)
		if err != nil || d < 0 {
			return value{}, errors.New("write a length of time with its unit, such as 300ms or 2s")
		}
		return timeOf(d), nil
	}}
	aShare = kind{parse: func(text string) (value, error) {
		digits, hasSign := strings.CutSuffix(text, "%")
		percent, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if isShare := percent >= 0 && percent <= 100; err != nil || !isShare || !hasSign && percent != 0 {
			return value{}, errors.New("write a share from 0% to 100%, with its sign")
		}
		return shareOf(percent / 100), nil
	}}
	someOctets = kind{fits: sameText, isSecret: true, parse: func(text string) (value, error) {
		var octets yamlfile.Hex
		err := octets.UnmarshalText([]byte(text))
		return value{text: string(octets.Bytes())}, err
	}}
	// anIndicator is expected by the bits that must be set.
	anIndicator = kind{parse: parseIndicator, fits: func(want, got value) bool {
		return uint16(want.number)&^uint16(got.number) == 0
	}}
)

// upTo is the kind of whole numbers, in decimal or after 0x in hexadecimal.
func upTo(highest uint32) kind {
	return kind{parse: func(text string) (value, error) {
		base := 10
		digits, isHex := strings.CutPrefix(text, "0x")
		if isHex {
			base = 16
		}
		n, err := strconv.ParseUint(digits, base, 32)
		if err != nil || n > uint64(highest) {
			return value{}, fmt.Errorf("must be a whole number from 0 to %d", highest)
		}
		return numberOf(uint32(n)), nil
	}}
}

func findWord(words []string, text string) (int, error) {
	fold := func(word string) string { return strings.ReplaceAll(strings.ToLower(word), "-", "_") }
	i := slices.IndexFunc(words, func(word string) bool { return word != "" && fold(word) == fold(text) })
	if i < 0 {
		return 0, errors.New("unknown word; " + advice(text, withoutGaps(words)))
	}
	return i, nil
}

func withoutGaps(words []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "" })
}

// oneOf is the kind of a few words.
func oneOf(words ...string) kind {
	return kind{words: words, fits: sameText, parse: func(text string) (value, error) {
		i, err := findWord(words, text)
		return value{text: words[i]}, err
	}}
}

func oneOfThese[T fmt.Stringer](all ...T) kind { return oneOf(namesOf(all, T.String)...) }

// codes are names by number. A code may also be written as its number.
type codes []string

func (c codes) valueOf(code int) value {
	if code < len(c) && c[code] != "" {
		return value{c[code], float64(code)}
	}
	return numberOf(code)
}

func (c codes) upTo(highest uint32) kind {
	return kind{words: withoutGaps(c), fits: sameNumber, parse: func(text string) (value, error) {
		if text != "" && text[0] >= '0' && text[0] <= '9' {
			return upTo(highest).parse(text)
		}
		code, err := findWord(c, text)
		return c.valueOf(code), err
	}}
}

func indicatorOf(bits floor.Indicator) value { return value{bits.String(), float64(bits)} }

// parseIndicator reads names with "+" between them, or a number.
func parseIndicator(text string) (value, error) {
	if number, err := upTo(math.MaxUint16).parse(text); err == nil {
		return indicatorOf(floor.Indicator(number.number)), nil
	}
	var names []string
	for bit := floor.Normal; bit >= floor.MultiTalker; bit >>= 1 {
		names = append(names, bit.String())
	}
	var bits floor.Indicator
	for name := range strings.SplitSeq(text, "+") {
		i, err := findWord(names, strings.TrimSpace(name))
		if err != nil {
			return value{}, err
		}
		bits |= floor.Normal >> i
	}
	return indicatorOf(bits), nil
}

// period is a length of time above zero.
type period time.Duration

func (p *period) UnmarshalText(text []byte) error {
	d, err := time.ParseDuration(string(text))
	*p = period(d)
	if err != nil || d <= 0 {
		return errors.New("write a length of time above zero with its unit, such as 300ms or 2s")
	}
	return nil
}
