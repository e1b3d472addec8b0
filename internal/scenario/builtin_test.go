package scenario

import (
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestBuiltInScenariosPassInUnderAMinute(t *testing.T) {
	// The files allow for a busy machine. Simulated time needs that only for what is stolen or dropped.
	allowance := regexp.MustCompile(`, (missing: \.\.50%|similarity: 60%\.\.)`)
	var total time.Duration
	for _, name := range BuiltInNames() {
		t.Run(name, func(t *testing.T) {
			_, data, _ := BuiltIn(name)
			strict := strings.ReplaceAll(allowance.ReplaceAllString(string(data), ""), "missing: ..80%", "missing: ..25%")
			s := mustParse(t, strict, Options{})
			if s.lab.Bearer != nil {
				t.Error("it uses multicast")
			}
			result := simulate(t, s, nil)
			mustPass(t, result)
			total += result.Duration
		})
	}
	if len(BuiltInNames()) < 12 || total > 45*time.Second {
		t.Errorf("%d scenarios take %v", len(BuiltInNames()), total)
	}
}
