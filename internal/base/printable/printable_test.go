package printable

import (
	"strings"
	"testing"
)

func TestExcerpt(t *testing.T) {
	full := strings.Repeat("é", maxExcerpt)
	for text, want := range map[string]string{"a\r\nb\x1b[2J\u009b": "a  b [2J ", full: full, full + "x": full + "..."} {
		if got := Excerpt(text); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
