// Package style holds the rules of style that no linter has.
package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
)

// hidesChange reports whether the header of an if or switch does more than
// declare, or than make a call whose err or ok the condition tests.
func hidesChange(header ast.Stmt, condition ast.Expr) bool {
	assignment, assigns := header.(*ast.AssignStmt)
	switch {
	case header == nil, assigns && assignment.Tok == token.DEFINE:
		return false
	case !assigns || len(assignment.Rhs) > 1 || condition == nil:
		return true
	}
	for node := range ast.Preorder(condition) {
		tested, isName := node.(*ast.Ident)
		if isName && (tested.Name == "err" || tested.Name == "ok") && slices.ContainsFunc(assignment.Lhs, named(tested.Name)) {
			return false
		}
	}
	return true
}

func named(name string) func(ast.Expr) bool {
	return func(e ast.Expr) bool {
		ident, isName := e.(*ast.Ident)
		return isName && ident.Name == name
	}
}

// hiddenChanges returns where source, or else the file at path, has them.
func hiddenChanges(t *testing.T, path string, source any) (found []token.Position) {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		hides := false
		switch s := node.(type) {
		case *ast.IfStmt:
			hides = hidesChange(s.Init, s.Cond)
		case *ast.SwitchStmt:
			hides = hidesChange(s.Init, s.Tag)
		}
		if hides {
			found = append(found, files.Position(node.Pos()))
		}
	}
	return found
}

func TestWhatCountsAsAHiddenChange(t *testing.T) {
	for header, hides := range map[string]bool{
		"if n.member = nil; n.closed": true, "if close(done); quiet": true, "if n++; n > 3": true, "if err = f(); done": true, "switch a = b; a": true,
		"if v := f(); v > 0": false, "if c.floor, err = f(); err != nil": false, "if done": false,
	} {
		if found := hiddenChanges(t, "", "package p; func _() { "+header+" {} }"); len(found) > 0 != hides {
			t.Errorf("%q: found %v", header, found)
		}
	}
}

func TestNoChangeOfStateHidesInAHeader(t *testing.T) {
	err := filepath.WalkDir("../../..", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && filepath.Ext(path) == ".go" {
			for _, place := range hiddenChanges(t, path, nil) {
				t.Errorf("%v: give the statement in this header a line of its own", place)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
