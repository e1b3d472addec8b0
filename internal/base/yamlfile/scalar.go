package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func (n Node) decodeScalar(v reflect.Value) error {
	switch n.kind {
	case Empty:
		return n.Errorf("has no value; give one or remove the line")
	case Scalar:
		if err := parseScalar(n.Text(), v); err != nil {
			return n.Errorf("%w", err)
		}
		return nil
	default:
		return n.Errorf("must be a single value; %s", quoteAdvice)
	}
}

// parseScalar stores text in v. Its errors do not repeat the text.
func parseScalar(text string, v reflect.Value) (err error) {
	switch target := v.Addr().Interface().(type) {
	case *time.Duration:
		if *target, err = time.ParseDuration(text); err != nil {
			return errors.New("must be a duration with its unit, such as 500ms, 30s or 1h30m")
		}
		return nil
	case *time.Time:
		if *target, err = time.Parse(time.RFC3339, text); err != nil {
			return errors.New("must be a time with its zone, such as 2030-01-31T12:00:00Z")
		}
		return nil
	case encoding.TextUnmarshaler:
		return withoutValue(target.UnmarshalText([]byte(text)), text)
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
		return nil
	case v.Kind() == reflect.Bool:
		return parseBool(text, v)
	default:
		return parseNumber(text, v)
	}
}

func parseBool(text string, v reflect.Value) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		v.SetBool(true)
	case "false", "no", "off":
		v.SetBool(false)
	default:
		return errors.New("must be true or false")
	}
	return nil
}

func parseNumber(text string, v reflect.Value) error {
	base := 10 // a leading zero does not mean octal
	digits, isHex := strings.CutPrefix(text, "0x")
	if isHex {
		base = 16
	}
	switch {
	case v.CanInt():
		x, err := strconv.ParseInt(digits, base, v.Type().Bits())
		if errors.Is(err, strconv.ErrRange) {
			highest := int64(math.MaxInt64) >> (64 - v.Type().Bits())
			return fmt.Errorf("must be a whole number from %d to %d", -highest-1, highest)
		} else if err != nil {
			return errors.New("must be a whole number")
		}
		v.SetInt(x)
	case v.CanUint():
		x, err := strconv.ParseUint(digits, base, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("must be a whole number from 0 to %d", uint64(math.MaxUint64)>>(64-v.Type().Bits()))
		}
		v.SetUint(x)
	case v.CanFloat():
		x, err := strconv.ParseFloat(text, v.Type().Bits())
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return errors.New("must be a number, with a point before any decimals")
		}
		v.SetFloat(x)
	default:
		panic("yamlfile: cannot decode into " + v.Type().String())
	}
	return nil
}

// withoutValue takes a value out of the error of a type that repeats its input.
// Other types' errors may also quote the input in part, so a type that holds
// secrets must not rely on this.
func withoutValue(err error, value string) error {
	if err == nil || value == "" {
		return err
	}
	const standIn = "the value"
	message := strings.ReplaceAll(err.Error(), strconv.Quote(value), standIn)
	// A shorter value may be a word of the message by chance.
	const distinctLength = 6
	if len(value) >= distinctLength {
		if alone, err := regexp.Compile(`(^|\W)` + regexp.QuoteMeta(value) + `($|\W)`); err == nil {
			message = alone.ReplaceAllString(message, "${1}"+standIn+"${2}")
		}
	}
	if message == err.Error() {
		return err
	}
	return errors.New(message)
}
