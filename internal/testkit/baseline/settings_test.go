package baseline_test

import (
	"encoding/json"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
)

func TestReleasedSettingsAreKept(t *testing.T) {
	s := baseline.Surface{}
	addSettings(s, "phone ", reflect.TypeFor[config.Settings]())
	addSettings(s, "lab ", reflect.TypeFor[lab.Config]())
	s.Check(t, "settings")
}

func addSettings(s baseline.Surface, prefix string, of reflect.Type) {
	switch of.Kind() {
	case reflect.Pointer, reflect.Slice:
		addSettings(s, prefix, of.Elem())
	case reflect.Struct:
		for field := range of.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			switch {
			case name != "":
				s.Add(prefix + name)
				addSettings(s, prefix+name+".", field.Type)
			case field.Anonymous:
				addSettings(s, prefix, field.Type)
			}
		}
	default:
	}
}

// The scenario package's own tests keep the schema in step with the parser.
func TestReleasedScenarioStepsAreKept(t *testing.T) {
	data, err := os.ReadFile("../../../configs/scenarios/scenario.schema.json")
	check(t, err)
	var root schema
	check(t, json.Unmarshal(data, &root))
	s := baseline.Surface{}
	root.addTo(s, "file", root.Definitions)
	s.Check(t, "scenario")
}

type schema struct {
	Ref         string `json:"$ref"`
	Enum        []string
	AnyOf       []schema
	Items       *schema
	Required    []string
	Properties  map[string]schema
	Others      json.RawMessage `json:"additionalProperties"`
	Definitions map[string]schema
}

func (n schema) addTo(s baseline.Surface, path string, definitions map[string]schema) {
	inner := n.AnyOf
	var others schema
	switch {
	case n.Ref != "":
		inner = append(inner, definitions[strings.TrimPrefix(n.Ref, "#/definitions/")])
	case n.Items != nil:
		inner = append(inner, *n.Items)
	case json.Unmarshal(n.Others, &others) == nil:
		inner = append(inner, others)
	}
	for _, part := range inner {
		part.addTo(s, path, definitions)
	}
	for _, word := range n.Enum {
		s.Add(path, "=", word)
	}
	for _, owner := range n.owners(path) {
		for name, property := range n.Properties {
			s.Add(owner + "." + name)
			if owner == path || name != n.Required[0] {
				verb, _, _ := strings.Cut(owner, ":") // its subjects take the same words
				property.addTo(s, verb+"."+name, definitions)
			}
		}
	}
}

// owners tells steps apart, by their verb and by the subjects that share its options.
func (n schema) owners(path string) (all []string) {
	if !strings.HasSuffix(path, ".steps") || len(n.Required) == 0 {
		return []string{path}
	}
	verb := n.Required[0]
	for _, subject := range n.Properties[verb].words() {
		all = append(all, verb+":"+subject)
	}
	if all == nil {
		return []string{verb}
	}
	return all
}

func (n schema) words() []string {
	words := n.Enum
	for _, choice := range n.AnyOf {
		words = append(words, choice.words()...)
	}
	return words
}
