package scenario

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
)

func TestDefaultsAreThoseOfTS36579(t *testing.T) {
	data, err := os.ReadFile(vectors.Path(t, "mcptt/floor-vectors.json"))
	var file struct{ Vectors []struct{ ID, Hex string } }
	if err = cmp.Or(err, json.Unmarshal(data, &file)); err != nil {
		t.Fatal(err)
	}
	want := map[string]string{}
	for _, v := range file.Vectors {
		want[v.ID] = v.Hex
	}
	px := parameters{
		userA: "sip:alice@example.org", userB: "sip:bob@example.org", group: "sip:group-a@example.org", session: "sip:session-b@mcptt.example.org", sequence: 1,
	}
	for id, message := range map[string]string{
		"idle": "floor_idle", "taken": "floor_taken, sequence: 2", "revoke": "floor_revoke", "ack-excerpt": "floor_ack",
		"connect-group": "connect, ack_required: on", "connect-private": "connect, session_type: private",
		"disconnect": "disconnect, ack_required: on", "acknowledgement": "acknowledgement", "map": "map_group_to_bearer", "unmap": "unmap_group_to_bearer",
	} {
		s := mustParse(t, duet("", "call: bob; {send: "+message+"}", "answer"), Options{})
		octets, err := s.roles[0].steps[1].action.(*sendStep).build(px).AppendBinary(nil)
		if got := hex.EncodeToString(octets); err != nil || got != want[id] {
			t.Errorf("%s: got %s and %v, want %s", id, got, err, want[id])
		}
	}
}

// sampleOf returns a value that is no message's default.
func sampleOf(f field) string {
	if len(f.kind.words) > 0 {
		return f.kind.words[len(f.kind.words)-1]
	}
	if text, isSpecial := map[string]string{"mcc": "262", "mnc": "123", "key_message": "0102", "ack_required": "off"}[f.name]; isSpecial {
		return text
	}
	for _, text := range []string{"7", "7s", "off", "192.0.2.7"} {
		if _, err := f.kind.parse(text); err == nil {
			return text
		}
	}
	return ""
}

func TestEveryFieldOfEveryMessageArrivesAsItWasSent(t *testing.T) {
	tester, client := []string{"drop: messages", "answer", "pause: 1s"}, []string{"call: bob", "ignore: messages"}
	for _, m := range messageTypes {
		tester, client = append(tester, "send: "+m.name), append(client, "expect: "+m.name)
		var fields string
		for _, f := range m.fields {
			fields += fmt.Sprintf(", %s: %s", f.name, sampleOf(f.field))
		}
		tester, client = append(tester, "{send: "+m.name+fields+"}"), append(client, "{expect: "+m.name+fields+"}")
	}
	tester = append(tester, "{send: floor_idle, sequence: 65535, indicator: absent}", "send: floor_taken")
	client = append(client, "{expect: floor_idle, indicator: absent}", "{expect: floor_taken, sequence: 0, granted_party: bob}")
	mustPass(t, simulate(t, mustParse(t, duet("", strings.Join(client, ";"), strings.Join(tester, ";")), Options{}), nil))
}
