package yamlfile

import (
	"fmt"
	"regexp"
	"strings"
)

// Error is a fault in a file. It reads "FILE:LINE: SETTING: CAUSE".
type Error struct {
	File    string
	Line    int    // from 1, or 0 for the file as a whole
	Setting string // the innermost setting, if there is one
	Err     error
}

// Error returns the message.
func (e *Error) Error() string {
	where := e.File
	if e.Line > 0 {
		where += fmt.Sprintf(":%d", e.Line)
	}
	if e.Setting != "" {
		where += ": " + e.Setting
	}
	return where + ": " + e.Err.Error()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// Place is where something stands in a file. It holds no values, so it is safe
// to print.
type Place struct {
	File string
	Line int

	setting string
	inner   map[string]int // the line of each setting within
}

// Of returns the place of a setting within p. For one that is absent, the line
// is that of p.
func (p Place) Of(setting string) Place {
	line, ok := p.inner[setting]
	if !ok {
		line = p.Line
	}
	return Place{File: p.File, Line: line, setting: setting}
}

// Has reports whether the file gave a setting within p.
func (p Place) Has(setting string) bool {
	_, ok := p.inner[setting]
	return ok
}

// String returns "FILE:LINE".
func (p Place) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// Errorf returns an [Error] at p.
func (p Place) Errorf(format string, args ...any) error {
	return &Error{File: p.File, Line: p.Line, Setting: p.setting, Err: fmt.Errorf(format, args...)}
}

// plainName matches what can be shown as the name of a setting. Anything else
// in that position may be a secret that a typing mistake put there.
var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z_-]{0,31}[0-9]{0,2}$`)

// unknown is the error for a setting n that is none of valid.
func (n Node) unknown(valid []string) error {
	what := "unknown setting"
	nearest, near := Nearest(n.name, valid)
	if near || plainName.MatchString(n.name) {
		what += fmt.Sprintf(" %q", n.name)
	}
	at := Place{File: n.file, Line: n.line}
	switch {
	case near:
		return at.Errorf("%s; did you mean %q?", what, nearest)
	case len(valid) == 0:
		return at.Errorf("%s; none belongs here", what)
	default:
		return at.Errorf("%s; valid here: %s", what, strings.Join(valid, ", "))
	}
}
