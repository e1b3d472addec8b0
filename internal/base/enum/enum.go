// Package enum writes and reads the names of an enumeration's values.
package enum

import (
	"fmt"
	"slices"
	"strings"
)

// Names lists the names in the order of their values.
type Names[T ~uint8] []string

// Of returns a value's name, or else its number.
func (n Names[T]) Of(value T) string {
	if int(value) >= len(n) {
		return fmt.Sprint(uint8(value))
	}
	return n[value]
}

// Read takes the names from first on, in any letter case and with _ for -. Its
// error does not repeat the text, which may be a secret in the wrong place.
func (n Names[T]) Read(into *T, text []byte, first T) error {
	word := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(string(text))), "_", "-")
	i := slices.Index(n[first:], word)
	if i < 0 {
		return fmt.Errorf("choose among %s", strings.Join(n[first:], ", "))
	}
	*into = first + T(i)
	return nil
}
