//go:build interop

package scenario

import "testing"

func TestBuiltInScenariosPassOnLoopback(t *testing.T) {
	const attempts = 4 // as tetraphone run makes
	for _, name := range BuiltInNames() {
		t.Run(name, func(t *testing.T) {
			_, data, _ := BuiltIn(name)
			s := mustParse(t, string(data), Options{})
			for attempt := 1; ; attempt++ {
				result, err := s.Run(t.Context(), Environment{})
				if err != nil {
					t.Fatal(err)
				}
				if !result.Inconclusive() || attempt == attempts {
					mustPass(t, result)
					return
				}
				t.Logf("%s, but this machine stalled for %v", result.Failure.Instead, result.Stall)
			}
		})
	}
}
