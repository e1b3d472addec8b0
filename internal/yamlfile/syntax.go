package yamlfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// Limits that keep a hostile file from exhausting the stack, memory or time.
const (
	maxDepth    = 64
	maxNameSize = 256
	maxMarkers  = 4 // "---" and "..."
	maxTokens   = 1 << 18
	maxColumn   = 256 // of a "-" or a name in block style, which bounds nesting by indentation
	maxSettings = 10_000
	maxNodes    = 1 << 19 // counting each use of an alias
)

const quoteAdvice = "put a value in double quotes if it holds \": \" or \" #\" or starts with a symbol"

var (
	errTooDeep        = fmt.Errorf("nested more than %d levels deep", maxDepth)
	errSecondDocument = errors.New("another document starts here; give it a file of its own")
)

// parseSyntax returns the body of the one document in text, or nil if it is empty.
func parseSyntax(name, text string) (body ast.Node, err error) {
	defer func() {
		if recover() != nil { // the parser's bug must not end the process
			body, err = nil, &Error{File: name, Err: errors.New("this is not valid YAML")}
		}
	}()
	tokens := lexer.Tokenize(text)
	if err := checkTokens(name, tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, syntaxError(name, err)
	}
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); directive || doc.Body == nil {
			continue
		}
		if body != nil {
			return nil, &Error{File: name, Line: lineOf(doc.Body), Err: errSecondDocument}
		}
		body = doc.Body
	}
	return body, nil
}

// checkTokens applies limits before the parser, whose cost grows with the
// square of the depth and of the number of settings side by side.
func checkTokens(name string, tokens token.Tokens) error {
	if len(tokens) > maxTokens {
		return &Error{File: name, Err: fmt.Errorf("the file holds more than %d names, values and signs; split it", maxTokens)}
	}
	var shape shape
	for _, t := range tokens {
		if err := shape.take(t); err != nil {
			return &Error{File: name, Line: t.Position.Line, Err: err}
		}
	}
	return nil
}

// shape follows the nesting of a file's tokens.
type shape struct {
	brackets int
	markers  int
	siblings [maxColumn + 1]int // settings so far, by the column of their names
}

func (s *shape) take(t *token.Token) error {
	switch t.Type {
	case token.SequenceStartType, token.MappingStartType:
		if s.brackets++; s.brackets > maxDepth {
			return errTooDeep
		}
	case token.SequenceEndType, token.MappingEndType:
		s.brackets = max(0, s.brackets-1)
	case token.DocumentHeaderType, token.DocumentEndType:
		if s.markers++; s.markers > maxMarkers {
			return errSecondDocument
		}
	case token.TagType:
		return errors.New("tags are not supported; " + quoteAdvice)
	case token.SequenceEntryType, token.MappingKeyType:
		return s.enter(t.Position.Column, 0)
	case token.MappingValueType:
		if t.Prev != nil && len(t.Prev.Value) > maxNameSize {
			return fmt.Errorf("a name is longer than %d characters", maxNameSize)
		}
		if t.Prev != nil && s.brackets == 0 {
			return s.enter(t.Prev.Position.Column, 1)
		}
	default:
	}
	return nil
}

func (s *shape) enter(column, settings int) error {
	if column < 0 || column > maxColumn {
		return errTooDeep
	}
	clear(s.siblings[column+1:])
	if s.siblings[column] += settings; s.siblings[column] > maxSettings {
		return fmt.Errorf("more than %d settings stand side by side; use a list", maxSettings)
	}
	return nil
}

// syntaxCauses turns the parser's messages, which may quote the file, into ours.
var syntaxCauses = []struct{ sign, cause string }{
	{"tab character", "a tab is used for indentation; use spaces"},
	{`'	'`, "a tab is used for indentation; use spaces"},
	{"end character", "a quotation mark is not closed"},
	{"escape", `a backslash in double quotes starts no valid escape; write \\ or use single quotes`},
	{"']'", `a list in [ ] lacks a "," or its "]"`},
	{"'}'", `settings in { } lack a "," or their "}"`},
	{"reserved character", "a value starts with a reserved symbol; put it in double quotes"},
}

func syntaxError(name string, err error) error {
	out := &Error{File: name, Err: errors.New(
		"this is not valid YAML; check the indentation and that each name ends in \": \", and " + quoteAdvice)}
	var located yaml.Error
	if !errors.As(err, &located) {
		return out
	}
	if t := located.GetToken(); t != nil && t.Position != nil {
		out.Line = t.Position.Line
	}
	for _, known := range syntaxCauses {
		if strings.Contains(located.GetMessage(), known.sign) {
			out.Err = errors.New(known.cause)
			break
		}
	}
	return out
}

func lineOf(n ast.Node) int {
	if t := n.GetToken(); t != nil && t.Position != nil {
		return t.Position.Line
	}
	return 0
}
