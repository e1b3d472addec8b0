//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// product is our own program, writing its events as JSON.
type product struct{ *process }

// startProduct runs a command of ours, such as "answer", with --json.
func startProduct(t *testing.T, args ...string) product {
	t.Helper()
	return startProductWith(t, nil, args...)
}

// startProductWith adds NAME=VALUE pairs to the environment.
func startProductWith(t *testing.T, environment []string, args ...string) product {
	t.Helper()
	cmd := exec.Command(binary, slices.Concat(args, []string{"--json"})...)
	cmd.Dir = t.TempDir()
	// The settings of whoever runs the tests stay out.
	inherited := slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "TETRAPHONE_") })
	cmd.Env = slices.Concat(inherited, []string{"HOME=" + cmd.Dir, "XDG_CONFIG_HOME=" + cmd.Dir}, environment)
	return product{startCommand(t, cmd)}
}

// fields are an event's values as text. Nested names are joined by dots, as in
// "security.srtp", and a list's items by commas.
type fields map[string]string

func parseEvent(line string) fields {
	decoder := json.NewDecoder(strings.NewReader(line))
	decoder.UseNumber()
	var object map[string]any
	event := fields{}
	if decoder.Decode(&object) == nil {
		event.add("", object)
	}
	return event
}

func (f fields) add(prefix string, object map[string]any) {
	for name, value := range object {
		switch value := value.(type) {
		case map[string]any:
			f.add(prefix+name+".", value)
		case []any:
			items := make([]string, len(value))
			for i, item := range value {
				items[i] = fmt.Sprint(item)
			}
			f[prefix+name] = strings.Join(items, ",")
		default:
			f[prefix+name] = fmt.Sprint(value)
		}
	}
}

func (f fields) include(want fields) bool {
	for name, value := range want {
		if f[name] != value {
			return false
		}
	}
	return true
}

// waitEvent returns the first event of a name that has the wanted fields, and
// that no earlier wait has returned. An empty value asks for a field's absence.
func (p product) waitEvent(name string, want fields) fields {
	p.t.Helper()
	return parseEvent(p.waitFor(fmt.Sprintf("the event %q with %v", name, want), func(line string) bool {
		event := parseEvent(line)
		return event["event"] == name && event.include(want)
	}))
}

// waitAddress returns the HOST:PORT on which the program takes SIP, once it does.
func (p product) waitAddress() string {
	p.t.Helper()
	return p.waitEvent("listening", nil)["address"]
}

// A prearranged and a chat group of the built-in lab.
const fire, canteen = "sip:fire@example.org", "sip:canteen@example.org"

// startLabUser runs a command as one of the built-in lab's users. The flags in
// network say how to reach the lab.
func startLabUser(t *testing.T, name string, network []string, args ...string) product {
	t.Helper()
	environment := []string{"TETRAPHONE_PASSWORD=" + name + "-secret"}
	if name == "dispatcher" {
		environment = append(environment, "TETRAPHONE_ACCESS_TOKEN=dispatcher-token")
	}
	return startProductWith(t, environment, slices.Concat(args, network, []string{"--id", "sip:" + name + "@example.org"})...)
}
