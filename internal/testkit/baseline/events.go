package baseline

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// AddLine adds the event and the fields that --json writes for a line.
func (s Surface) AddLine(tb testing.TB, source string, line console.Line) {
	tb.Helper()
	var out bytes.Buffer
	console.NewPrinter(&out, &out, true).Print(line)
	s.AddEvents(tb, source, out.String())
}

// AddEvents adds the events in JSON output, and each field with its type. With
// names, it takes only those events.
func (s Surface) AddEvents(tb testing.TB, source, output string, names ...string) {
	tb.Helper()
	for line := range strings.Lines(output) {
		var object map[string]any
		if err := json.Unmarshal([]byte(line), &object); err != nil {
			tb.Fatalf("%s wrote %q: %v", source, line, err)
		}
		event, _ := object["event"].(string)
		if len(names) > 0 && !slices.Contains(names, event) {
			continue
		}
		delete(object, "event")
		for name, value := range object {
			s.addField(source+" "+cmp.Or(event, "-"), name, value)
		}
	}
}

func (s Surface) addField(event, path string, value any) {
	switch value := value.(type) {
	case string:
		s.Add(event, path, "string")
	case float64:
		s.Add(event, path, "number")
	case bool:
		s.Add(event, path, "boolean")
	case []any:
		s.Add(event, path, "list")
		for _, element := range value {
			s.addField(event, path+"[]", element)
		}
	case map[string]any:
		s.Add(event, path, "object")
		for name, member := range value {
			s.addField(event, path+"."+name, member)
		}
	}
}
