package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// absent stands for a field that is not there.
const absent = "absent"

// field is a part of something that can be expected.
type field struct {
	name string
	kind kind
}

// facts are the values of the fields that something has.
type facts map[string]value

// condition is what a field must be: absent, like a value, or within a range.
type condition struct {
	field
	isAbsent bool
	want     value
	// low and high bound a quantity, and are included.
	low, high float64
}

// condition reads "absent", a value, or for a quantity LOW..HIGH, of which one may be left out.
func (f field) condition(text string) (c condition, err error) {
	c = condition{field: f, isAbsent: text == absent, low: math.Inf(-1), high: math.Inf(1)}
	if c.isAbsent {
		return c, nil
	}
	low, high, isRange := strings.Cut(text, "..")
	if !isRange || f.kind.fits != nil {
		c.want, err = f.kind.parse(text)
		c.low, c.high = c.want.number, c.want.number
		return c, err
	}
	for i, end := range []*float64{&c.low, &c.high} {
		if written := strings.TrimSpace([]string{low, high}[i]); written != "" {
			bound, err := f.kind.parse(written)
			if err != nil {
				return c, err
			}
			*end = bound.number
		}
	}
	if c.low > c.high || math.IsInf(c.low, 0) && math.IsInf(c.high, 0) {
		return c, errors.New("write a range as LOW..HIGH, ..HIGH or LOW.., with the lower end first")
	}
	return c, nil
}

// readCondition reads a setting of a step, with names completed as r would.
func (f field) readCondition(node yamlfile.Node, r *role) (condition, error) {
	var text string
	if err := node.Decode(&text); err != nil {
		return condition{}, err
	}
	if f.kind.isAddress && text != absent {
		text = r.address(text)
	}
	c, err := f.condition(text)
	if err != nil {
		return c, node.Errorf("%w", err)
	}
	return c, nil
}

func (c condition) holds(all facts) bool {
	got, isThere := all[c.name]
	switch {
	case c.isAbsent || !isThere:
		return c.isAbsent && !isThere
	case c.kind.fits != nil:
		return c.kind.fits(c.want, got)
	}
	return c.low <= got.number && got.number <= c.high
}

type conditions []condition

func (all conditions) has(name string) bool {
	return slices.ContainsFunc(all, func(c condition) bool { return c.name == name })
}

// unmet says what the fields are that fail their conditions, and is empty if none does.
func (all conditions) unmet(got facts) string {
	var misses []string
	for _, c := range all {
		switch actual, isThere := got[c.name]; {
		case c.holds(got):
		case !isThere:
			misses = append(misses, c.name+": "+absent)
		case c.kind.isSecret:
			misses = append(misses, "other content")
		default:
			misses = append(misses, fmt.Sprintf("%s: %s", c.name, actual.text))
		}
	}
	return strings.Join(misses, ", ")
}
