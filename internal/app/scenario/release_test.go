package scenario

import (
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

func TestAStoredScenarioOpensWholeAndPasses(t *testing.T) {
	s := mustParse(t, string(baseline.Read(t, "f4a0526/scenario.yaml")), Options{})
	const listener = "register; expect: group_key; meet: ready; answer; expect: call, group: fire, peer: alice, auto_answer: on; meet: up; " +
		"expect: floor_taken, granted_party: alice, may_request: on; " +
		"expect: speech, from: alice, exactly: check, encrypted: on, missing: ..50%; expect: floor_idle; meet: heard"
	want := []string{
		"A prearranged group call under the group's key",
		"alice: register; expect: group_key; meet: ready; call: fire, kind: prearranged; expect: call, keying: mikey-gmk, e2ee: on; " +
			"meet: up; play: check; meet: heard; hang_up",
		"bob: " + listener, "carol: " + listener,
	}
	got := []string{s.Name}
	for _, r := range s.roles {
		var steps []string
		for _, step := range r.steps {
			steps = append(steps, step.text)
		}
		got = append(got, r.name+": "+strings.Join(steps, "; "))
		if groups := r.settings.Groups; r.testKeys != mikeyKeys || !slices.Equal(groups, []string{"fire"}) {
			t.Errorf("%s has the keys %v and the groups %v", r.name, r.testKeys, groups)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("it is read as\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	mustPass(t, simulate(t, s, nil))
}
