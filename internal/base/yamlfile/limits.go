package yamlfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"
)

// Limits that keep a hostile file from exhausting the stack, memory or time.
const (
	maxDepth    = 64
	maxNameSize = 256
	maxPathSize = 512 // of the names that lead to a value, which the parser copies for each value
	maxMarkers  = 4   // "---" and "..."
	maxTokens   = 1 << 18
	maxSigns    = 4 * maxTokens // also those in comments and values
	maxRun      = 256           // of "<", or of blanks after a tab: the lexer rereads these
	maxColumn   = 256           // of a "-" or a name in block style, which bounds nesting by indentation
	maxSettings = 10_000
	maxEmpty    = 20_000 // the parser moves all later tokens for each value that is left out

	// These count each use of an alias.
	maxNodes    = 1 << 19
	maxTextSize = 64 << 20
)

var (
	errTooDeep       = fmt.Errorf("nested more than %d levels deep", maxDepth)
	errTooManyTokens = fmt.Errorf("the file holds more than %d names, values and signs; split it", maxTokens)
	errTooManySigns  = fmt.Errorf("the file holds more than %d punctuation marks and lines; split it", maxSigns)
	errLongRun       = fmt.Errorf("more than %d tabs or \"<\" stand in a row; remove them", maxRun)
	errLongPath      = fmt.Errorf("the names that lead here are longer than %d characters in all; shorten them", maxPathSize)
	errTooManyEmpty  = fmt.Errorf("more than %d values are empty; leave their settings out", maxEmpty)
	errTooManyNodes  = fmt.Errorf("the file holds more than %d values, counting each use of an alias", maxNodes)
	errTooMuchText   = fmt.Errorf("the values come to more than %d MiB, counting each use of an alias or variable; use fewer", maxTextSize>>20)
	errComplexName   = errors.New("the name of a setting must be a plain word")
)

// tokenize returns the tokens of a text that is within the limits. The lexer
// cannot be stopped, so a text with many signs is tried in growing parts.
func tokenize(name, text string) (token.Tokens, error) {
	ends, err := partEnds(text)
	if err != nil {
		return nil, &Error{File: name, Err: err}
	}
	var tokens token.Tokens
	for _, end := range ends {
		tokens = lexer.Tokenize(text[:end])
		if len(tokens) > maxTokens {
			return nil, &Error{File: name, Err: errTooManyTokens}
		}
	}
	var shape shape
	for _, t := range tokens {
		if err := shape.take(t); err != nil {
			return nil, &Error{File: name, Line: t.Position.Line, Err: err}
		}
	}
	return tokens, nil
}

// partEnds cuts text after every maxTokens signs. A sign is a character at
// which the lexer may start a token, and gives about two at most.
func partEnds(text string) (ends []int, err error) {
	signs, run, mayBeDirective := 0, 0, false
	for i := range len(text) {
		c := text[i]
		if c == '<' || c == '\t' || c == ' ' && run > 0 {
			run++
		} else {
			run = 0
		}
		mayBeDirective = c == '%' || mayBeDirective && c != '\n'
		switch {
		case run > maxRun:
			return nil, errLongRun
		case c == '-' && strings.HasPrefix(text[i:], "--"): // a rule in a comment
		case strings.IndexByte("\n\t-?:,[]{}#&*!|>'\"%@`<", c) >= 0, c == ' ' && mayBeDirective:
			signs++
			if signs > maxSigns {
				return nil, errTooManySigns
			}
			if signs%maxTokens == 0 {
				ends = append(ends, i)
			}
		}
	}
	return append(ends, len(text)), nil
}
