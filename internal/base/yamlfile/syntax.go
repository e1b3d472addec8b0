package yamlfile

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

const quoteAdvice = "put a value in double quotes if it holds \": \" or \" #\" or starts with a symbol"

var errSecondDocument = errors.New("another document starts here; give it a file of its own")

// parseSyntax returns the body of the one document in text, or nil if it is empty.
func parseSyntax(name, text string) (body ast.Node, err error) {
	defer func() {
		if recover() != nil { // the parser's bug must not end the process
			body, err = nil, &Error{File: name, Err: errors.New("this is not valid YAML")}
		}
	}()
	tokens, err := tokenize(name, text)
	if err != nil {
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
