package scenario

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

type variables map[string]string

var (
	variableName = regexp.MustCompile(`^[A-Za-z]\w*$`)
	variableUse  = regexp.MustCompile(`\$(\$|\w+|\{\w+\})?`)
)

// readVariables takes each variable that the file declares from given, or else from the file.
func readVariables(declared yamlfile.Node, given map[string]string) (variables, error) {
	if err := declared.Decode(new(map[string]yamlfile.Node)); err != nil {
		return nil, err
	}
	all := variables{}
	for _, node := range declared.Children() {
		text, isGiven := given[node.Name()]
		switch {
		case !variableName.MatchString(node.Name()):
			return nil, node.Errorf("a variable's name is a letter, and then letters, digits or \"_\"")
		case isGiven:
		case node.Kind() == yamlfile.Empty:
			return nil, node.Errorf("has no value; give it one with --set %s=VALUE", node.Name())
		default:
			if err := node.Decode(&text); err != nil {
				return nil, err
			}
		}
		all[node.Name()] = text
	}
	return all, nil
}

// fillIn replaces $name and ${name}, and $$ by $.
func (v variables) fillIn(text string) (filled string, err error) {
	added := 0
	filled = variableUse.ReplaceAllStringFunc(text, func(use string) string {
		if use == "$$" {
			return "$"
		}
		name := strings.Trim(use, "${}")
		value, ok := v[name]
		added += len(value)
		switch {
		case err != nil:
		case !ok:
			err = v.unknown(name)
		case added > yamlfile.MaxSize:
			err = fmt.Errorf("its variables come to more than %d MiB; use fewer", yamlfile.MaxSize>>20)
		default:
			return value
		}
		return ""
	})
	return filled, err
}

// unknown does not repeat the name, which may be the rest of a password with a "$" in it.
func (v variables) unknown(name string) error {
	if nearest, ok := yamlfile.Nearest(name, slices.Sorted(maps.Keys(v))); ok && name != "" {
		return fmt.Errorf("unknown variable; did you mean $%s?", nearest)
	}
	return errors.New("unknown variable; declare it under \"variables\", or write $$ for a dollar sign")
}
