package scenario

import (
	"regexp"
	"testing"
	"time"
)

func TestBuiltInScenariosPassInUnderAMinute(t *testing.T) {
	// The files allow for a busy machine. Simulated time needs no such allowance.
	allowance := regexp.MustCompile(`, (missing: \.\.50%|similarity: 60%\.\.)`)
	var total time.Duration
	for _, name := range BuiltInNames() {
		t.Run(name, func(t *testing.T) {
			_, data, _ := BuiltIn(name)
			s := mustParse(t, allowance.ReplaceAllString(string(data), ""), Options{})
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
