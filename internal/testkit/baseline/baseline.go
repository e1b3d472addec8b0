// Package baseline lets tests hold the program to what the last release offered:
// its commands, flags, settings and JSON events, and the files that it wrote.
//
// "make baseline" moves the baseline; see docs/architecture.md.
package baseline

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// moveVariable makes [Surface.Check] add to the baseline what is new.
const moveVariable = "TETRAPHONE_MOVE_BASELINE"

// testdata is found before any test leaves its package's folder.
var testdata = findTestdata()

func findTestdata() string {
	folder, _ := os.Getwd() // without it no file is found, and the test says so
	for folder != filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			break
		}
		folder = filepath.Dir(folder)
	}
	return filepath.Join(folder, "internal", "testkit", "baseline", "testdata")
}

// Path returns the place of a file in this package's testdata.
func Path(name string) string { return filepath.Join(testdata, filepath.FromSlash(name)) }

// Read returns the content of a file in this package's testdata.
func Read(tb testing.TB, name string) []byte {
	tb.Helper()
	data, err := os.ReadFile(Path(name))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// Surface is a set of things that users rely on, each described in one line.
type Surface map[string]bool

// Add adds the line that the words make.
func (s Surface) Add(words ...string) { s[strings.Join(words, " ")] = true }

// Check fails the test for each line of the named baseline that s lacks.
func (s Surface) Check(tb testing.TB, subject string) {
	tb.Helper()
	name := "surface/" + subject + ".txt"
	var all []string
	for line := range strings.Lines(string(Read(tb, name))) {
		line = strings.TrimSpace(line)
		if !s[line] {
			tb.Errorf("the last release had %q (%s), and it is gone; keep it beside what replaces it", line, subject)
		}
		all = append(all, line)
	}
	if os.Getenv(moveVariable) == "" {
		if len(all) == 0 {
			tb.Errorf("the baseline %s is empty; run make baseline", name)
		}
		return
	}
	all = slices.AppendSeq(all, maps.Keys(s))
	slices.Sort(all)
	if err := os.WriteFile(Path(name), []byte(strings.Join(slices.Compact(all), "\n")+"\n"), 0o666); err != nil {
		tb.Fatal(err)
	}
}
