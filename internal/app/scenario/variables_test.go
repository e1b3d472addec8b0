package scenario

import (
	"strings"
	"testing"
)

func TestVariablesCannotExhaustMemory(t *testing.T) {
	filled, err := variables{"a": strings.Repeat("a", 1<<20)}.fillIn(strings.Repeat("$a", 100))
	if err == nil || !strings.Contains(err.Error(), "more than 8 MiB") || len(filled) > 8<<20 {
		t.Errorf("%d octets, error %v", len(filled), err)
	}
}
