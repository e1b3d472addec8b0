//go:build interop

package manual

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// pipe returns what a program makes of input. A word on standard error fails the test.
func pipe(t *testing.T, input, name string, args ...string) string {
	t.Helper()
	var warnings strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Env, cmd.Stdin, cmd.Stderr = append(os.Environ(), "LC_ALL=C.UTF-8", "MANWIDTH=200"), strings.NewReader(input), &warnings
	out, err := cmd.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("%s: %v\n%s", name, err, &warnings)
	}
	return string(out)
}

func TestManShowsTheTextAsWrittenWithNoWarning(t *testing.T) {
	shown := pipe(t, writePage(t), "man", "--warnings=w", "-l", "-")
	for _, want := range []string{"TETRAPHONE(1)", awkward, "--srtp off|optional|required", "make a key .and save it", "tetraphone v1.2.3"} {
		if !strings.Contains(shown, want) {
			t.Errorf("man does not show %q:\n%s", want, shown)
		}
	}
}

func TestBashPassesTheWordsUpToTheCursorAndKeepsEachChoiceWhole(t *testing.T) {
	script, _ := Script("bash")
	got := pipe(t, string(script)+`
tetraphone() { printf '%s\n' "$@"; }
COMP_WORDS=(tetraphone call 'two words' --sr later) COMP_CWORD=3
_tetraphone
printf '<%s>' "${COMPREPLY[@]}"
complete -p tetraphone`, "bash")
	if want := "<choices><--><call><two words><--sr>complete -o default -F _tetraphone tetraphone\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
