package yamlfile

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// numbered repeats a format that takes a number.
func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestCostlyFilesAreRefusedInBoundedMemory(t *testing.T) {
	const many, mayAllocate = maxEmpty + 2, 256 << 20
	repeat, long := strings.Repeat, strings.Repeat("k", maxNameSize-1)
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"a list of 6 MB":           {"a: [" + repeat("a,", 3_000_000) + "]", errTooManySigns},
		"a list of 2 MB":           {"a: [" + repeat("a,", 1_000_000) + "]", errTooManyTokens},
		"words of a directive":     {"%a" + repeat(" a", 3_000_000), errTooManySigns},
		"merge signs":              {"a: " + repeat("<", maxRun+1), errLongRun},
		"tabs in quotes":           {`a: "` + repeat("\t ", maxRun) + `a"`, errLongRun},
		"empty entries":            {repeat("-\n", many), errTooManyEmpty},
		"empty anchored entries":   {repeat("- &a\n", many), errTooManyEmpty},
		"empty settings":           {repeat("- a: # none\n", many), errTooManyEmpty},
		"empty settings in braces": {"{" + numbered("a%d: ,", many) + "}", errTooManyEmpty},
		"bare names in braces":     {"{b: c, " + numbered("a%d,", many) + "}", errTooManyEmpty},
		"explicit names":           {repeat("? a\n", 2) + "[", errComplexName},
		"long names":               {long + ":\n- " + long + ":\n    " + long + ": a", errLongPath},
		"long names in braces":     {long + ": [{" + long + ": {" + long + ": a}}]", errLongPath},
		"aliases of a long value":  {"a: &a " + repeat("a", 1<<16) + "\nb: &b [" + repeat("*a,", 40) + "]\nc: [" + repeat("*b,", 40) + "]", errTooMuchText},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Parse("f", []byte(c.text))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, c.want) || used > mayAllocate {
			t.Errorf("%s: %v, after allocating %d MiB; want %v", name, err, used>>20, c.want)
		}
	}
}

func TestLargeFilesOpenWhole(t *testing.T) {
	const user = "  - {id: \"sip:user-%d@example.org\", password: 'a-b,c#d'}\n"
	for name, c := range map[string]struct {
		text    string
		entries int
	}{
		"users up to the limit of tokens": {"users:\n" + numbered(user, maxTokens/10-1), maxTokens/10 - 1},
		"users between rules":             {"users:\n" + numbered("  # "+strings.Repeat("-", 76)+"\n"+user, 15_000), 15_000},
		"keys up to the limit of size":    {"users:\n" + numbered("- id: sip:%d@a\n  rsk: \""+strings.Repeat("0f", 400)+"\"\n", 10_000), 10_000},
		"lists in the column of names":    {"users:\n" + numbered("- a%d:\n  - b\n", maxEmpty+2), maxEmpty + 2},
		"users who share a token":         {"a: &a {token: " + strings.Repeat("a", 2000) + "}\nusers:\n" + numbered("- {<<: *a, id: u%d}\n", 10_000), 10_000},
	} {
		doc, err := Parse("f", []byte(c.text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if users, _ := doc.root.Get("users"); len(users.Children()) != c.entries {
			t.Errorf("%s: %d entries, want %d", name, len(users.Children()), c.entries)
		}
	}
}

func TestMapTextIsLimitedInAll(t *testing.T) {
	doc, err := Parse("f", []byte("[a, [a, a]]"))
	if err != nil {
		t.Fatal(err)
	}
	large := strings.Repeat("a", maxTextSize/3+1)
	if _, err := doc.root.MapText(func(string) (string, error) { return large, nil }); !errors.Is(err, errTooMuchText) {
		t.Errorf("error = %v", err)
	}
}
