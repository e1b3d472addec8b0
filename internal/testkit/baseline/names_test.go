package baseline_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

// Some events need a whole network or a sound device. Of those, the name must
// at least remain a string in the package that writes it.
func TestReleasedNamesAreKept(t *testing.T) {
	for line := range strings.Lines(string(baseline.Read(t, "names.txt"))) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "#" {
			continue
		}
		found := stringsIn(t, filepath.Join("../../..", words[0]))
		for _, name := range words[1:] {
			if !found[name] {
				t.Errorf("the last release had %q in %s, and it is gone; keep it, or follow it in names.txt if it has moved", name, words[0])
			}
		}
	}
}

func stringsIn(t *testing.T, folder string) map[string]bool {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(folder, "*.go"))
	check(t, err)
	found := map[string]bool{}
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		check(t, err)
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				text, err := strconv.Unquote(literal.Value)
				check(t, err)
				found[text] = true
			}
		}
	}
	return found
}
