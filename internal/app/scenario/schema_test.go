package scenario

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

var update = flag.Bool("update", false, "write the JSON Schema anew")

const schemaFile = "../../../configs/scenarios/scenario.schema.json"

// leaf matches an object that holds no other, which gets one line.
var leaf = regexp.MustCompile(`\{[^{}]*\}`)

// The schema is made from the tables and tags that the parser goes by.
func TestSchemaIsCurrent(t *testing.T) {
	want, err := json.MarshalIndent(fileSchema(), "", " ")
	want = leaf.ReplaceAllFunc(want, func(text []byte) []byte { return bytes.Join(bytes.Fields(text), []byte(" ")) })
	want = append(want, '\n')
	if err == nil && *update {
		err = os.WriteFile(schemaFile, want, 0o644)
	}
	got, readErr := os.ReadFile(schemaFile)
	if err = cmp.Or(err, readErr); err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), want) {
		t.Errorf("the schema is out of date (%v); run: go test ./internal/app/scenario -run Schema -update", err)
	}
}

func TestManualNamesEveryStepAndField(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	names := slices.Concat(BuiltInNames(), testKeyNames, namesOf(subjects, func(s subject) string { return s.name }))
	for _, shape := range stepShapes() {
		names = slices.AppendSeq(names, maps.Keys(shape.Properties))
	}
	for _, name := range names {
		if !bytes.Contains(manual, []byte("`"+name+"`")) && !bytes.Contains(manual, []byte("`"+name+":")) {
			t.Errorf("the manual lacks %s", name)
		}
	}
}

// schema is as much of JSON Schema draft 7 as is needed.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Title       string             `json:"title,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Const       int                `json:"const,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Others      any                `json:"additionalProperties,omitempty"`
	Definitions map[string]*schema `json:"definitions,omitempty"`
}

var scalar, variable, duration = ref("value"), ref("variable"), ref("time")

func ref(name string) *schema      { return &schema{Ref: "#/definitions/" + name} }
func ofType(all ...string) *schema { return &schema{Type: all} }
func anyOf(all ...*schema) *schema { return &schema{AnyOf: all} }
func words(all ...string) *schema  { return anyOf(&schema{Enum: all}, variable) }
func listOf(item *schema) *schema  { return &schema{Type: []string{"array"}, Items: item} }
func mapOf(item *schema) *schema   { return &schema{Type: []string{"object"}, Others: item} }

func object(properties map[string]*schema, required ...string) *schema {
	return &schema{Type: []string{"object"}, Properties: properties, Required: required, Others: false}
}

func without(s *schema, names []string) *schema {
	maps.DeleteFunc(s.Properties, func(name string, _ *schema) bool { return slices.Contains(names, name) })
	return s
}

func fileSchema() *schema {
	bare := &schema{}
	for _, v := range verbs {
		if v.example == "" {
			bare.Enum = append(bare.Enum, v.name)
		}
	}
	notForAgents := namesOf(slices.DeleteFunc(slices.Clone(config.All), isForAgents), func(s config.Setting) string { return s.Key })
	agent := without(schemaOf(reflect.TypeFor[agentEntry]()), notForAgents)
	agent.Properties["steps"] = listOf(anyOf(append([]*schema{bare}, stepShapes()...)...))
	root := object(map[string]*schema{
		"version": {Const: Version}, "name": scalar, "timeout": duration, "variables": mapOf(anyOf(scalar, ofType("null"))),
		"lab":      without(schemaOf(reflect.TypeFor[lab.Config]()), notForTheLab),
		"settings": without(schemaOf(reflect.TypeFor[agentSettings]()), notForAgents), "agents": mapOf(agent),
	}, "version", "agents")
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "A tetraphone scenario"
	root.Definitions = map[string]*schema{
		"value":    ofType("string", "number", "boolean"),
		"variable": {Type: []string{"string"}, Pattern: `\$`},
		"time":     {Type: []string{"string"}, Pattern: `^([0-9.]+(ns|us|µs|ms|s|m|h))+$|\$`},
	}
	return root
}

func schemaOf(t reflect.Type) *schema {
	formats := words(aFormat.words...)
	if known := map[reflect.Type]*schema{
		reflect.TypeFor[period](): duration, reflect.TypeFor[time.Duration](): duration, reflect.TypeFor[yamlfile.Node](): {},
		reflect.TypeFor[nothing](): ofType("null"), reflect.TypeFor[refusal](): anyOf(ofType("integer", "null"), variable),
		reflect.TypeFor[testKeys]():                    words(testKeyNames...),
		reflect.TypeFor[ua.Kind]():                     words(oneOfThese(ua.Private, ua.Prearranged, ua.Chat, ua.Broadcast).words...),
		reflect.TypeFor[mcptt.Kind]():                  words(oneOfThese(mcptt.Private, mcptt.Prearranged, mcptt.Chat, mcptt.Broadcast).words...),
		reflect.TypeFor[ua.Urgency]():                  words(oneOfThese(ua.Normal, ua.ImminentPeril, ua.Emergency).words...),
		reflect.TypeFor[ua.AnswerMode]():               words(oneOfThese(ua.AnswerAuto, ua.AnswerManual, ua.AnswerForced).words...),
		reflect.TypeFor[payload.Format]():              formats,
		reflect.TypeFor[config.List[payload.Format]](): anyOf(formats, listOf(formats), &schema{Type: []string{"string"}, Pattern: "[, ]"}),
		reflect.TypeFor[config.List[string]]():         anyOf(scalar, listOf(scalar)),
	}[t]; known != nil {
		return known
	}
	switch {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return scalar
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem())
	case t.Kind() == reflect.Slice:
		return listOf(schemaOf(t.Elem()))
	case t.Kind() == reflect.Map:
		return mapOf(schemaOf(t.Elem()))
	case t.Kind() != reflect.Struct:
		return scalar
	}
	s := object(map[string]*schema{})
	for _, f := range reflect.VisibleFields(t) {
		if name, option, _ := strings.Cut(f.Tag.Get("yaml"), ","); name != "" {
			s.Properties[name] = schemaOf(f.Type)
			if option == "required" {
				s.Required = append(s.Required, name)
			}
		}
	}
	return s
}

// stepShapes returns each form of a step with settings. Its verb is the first that is required.
func stepShapes() (all []*schema) {
	targets := map[string][]string{
		"drop": faultTargets(), "delay": faultTargets(), "ignore": append(messageNames(), allMessages), "reorder": {speech}, "steal": {speech},
	}
	for _, v := range verbs {
		switch action := v.newAction().(type) {
		case *sendStep:
			all = append(all, object(map[string]*schema{v.name: words(raw), "octets": scalar}, v.name, "octets"))
			all = append(all, subjectShapes(v.name, messageSubjects(), func(subject) map[string]*schema { return map[string]*schema{direction.name: nil} })...)
		case *expectStep:
			all = append(all, subjectShapes(v.name, subjects, func(s subject) map[string]*schema {
				options := map[string]*schema{}
				action.subject = s
				for _, o := range action.options(nil) {
					options[o.name] = cmp.Or(map[string]*schema{"within": duration, "after": duration, "except": words("stolen")}[o.name], scalar)
				}
				return options
			})...)
		case *expectNoStep:
			happenings := slices.DeleteFunc(slices.Clone(subjects), func(s subject) bool { return s.state != nil })
			all = append(all, subjectShapes(v.name, happenings, func(subject) map[string]*schema {
				return map[string]*schema{"for": duration, missing.name: nil, similarity.name: nil}
			})...)
		default:
			shape := schemaOf(reflect.TypeOf(action))
			shape.Required = slices.Insert(shape.Required, 0, v.name)
			if targets[v.name] != nil {
				shape.Properties[v.name] = words(targets[v.name]...)
			}
			all = append(all, shape)
		}
	}
	return all
}

// subjectShapes gives subjects with the same fields one shape. An option that is nil takes a field away.
func subjectShapes(verb string, subjects []subject, options func(subject) map[string]*schema) (all []*schema) {
	names := map[string]*schema{}
	for _, s := range subjects {
		properties := map[string]*schema{}
		for _, f := range s.fields {
			properties[f.name] = scalar
			if len(f.kind.words) > 0 {
				properties[f.name] = words(append(slices.Clone(f.kind.words), absent)...)
				if _, err := f.kind.parse("1"); err == nil {
					properties[f.name].AnyOf = append(properties[f.name].AnyOf, ofType("integer"))
				}
			}
		}
		maps.Copy(properties, options(s))
		maps.DeleteFunc(properties, func(_ string, s *schema) bool { return s == nil })
		key, _ := json.Marshal(properties)
		if same := names[string(key)]; same != nil {
			same.Enum = append(same.Enum, s.name)
			continue
		}
		properties[verb] = words(s.name)
		names[string(key)], all = properties[verb].AnyOf[0], append(all, object(properties, verb))
	}
	return all
}
