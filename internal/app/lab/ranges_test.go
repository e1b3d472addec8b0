package lab

import (
	"strings"
	"testing"
)

func TestRangesCannotExhaustMemory(t *testing.T) {
	const everyone = "u{1..200000}"
	for name, text := range map[string]string{
		"members": "groups: [{id: g, members: [" + strings.Repeat("'"+everyone+"',", 42) + "]}]",
		"secrets": "users: [{id: '" + everyone + "', password: " + strings.Repeat("p", 3000) + "}]",
	} {
		config, err := ParseConfig("lab.yaml", []byte("version: 1\n"+text))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := newDirectory(config); err == nil || !strings.Contains(err.Error(), "use smaller ranges") {
			t.Errorf("%s: error = %v", name, err)
		}
	}
}
