package yamlfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

type user struct {
	At       Place
	Name     string `yaml:"name,required"`
	Password string `yaml:"password"`
}

type network struct {
	Listen netip.Addr `yaml:"listen"`
	Port   uint16     `yaml:"port"`
}

// names is one name or a list of them.
type names []string

func (s *names) UnmarshalNode(n Node) error {
	switch n.Kind() {
	case Scalar:
		*s = names{n.Text()}
		return nil
	case Mapping:
		return errors.New("must be a name or a list")
	default:
		return n.Decode((*[]string)(s))
	}
}

type settings struct {
	network
	Floor   bool            `yaml:"floor"`
	Retries int8            `yaml:"retries"`
	Gain    float64         `yaml:"gain"`
	Hold    time.Duration   `yaml:"hold"`
	Until   time.Time       `yaml:"until"`
	Key     Hex             `yaml:"traffic_key"`
	Users   []user          `yaml:"users"`
	Groups  map[string]user `yaml:"groups"`
	Owner   *user           `yaml:"owner"`
	Formats names           `yaml:"formats"`
	Extra   Node            `yaml:"extra"`
}

func decode(text string) (settings, error) {
	s := settings{Retries: 3}
	doc, err := Parse("f.yaml", []byte(text))
	if err != nil {
		return s, err
	}
	return s, doc.Decode(1, &s)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const sample = `# Zoë's settings
version: 1
listen: ::1
port: 0x13c4
floor: on
gain: -1.5
hold: 1m30s
until: 2030-01-31T12:00:00Z
traffic_key: 00 0A:ff
  10
formats: bb
users:
  - &first
    name: sip:a@example.org
    password: 007
  - <<: *first
    name: "b"
groups:
  fire: {name: 1e3}
owner: *first
extra: [1, {a: b}]
`

func TestDecode(t *testing.T) {
	s := must(decode(sample))
	got := fmt.Sprintln(s.Listen, s.Port, s.Floor, s.Retries, s.Gain, s.Hold, s.Until.Unix(), fmt.Sprintf("%d", s.Key.Bytes()), s.Formats,
		s.Users[0].Name, s.Users[0].Password, s.Users[1].Name, s.Users[1].Password, s.Groups["fire"].Name, s.Owner.Name,
		len(s.Extra.Children()))
	want := "::1 5060 true 3 -1.5 1m30s 1896091200 [0 10 255 16] [bb] sip:a@example.org 007 b 007 1e3 sip:a@example.org 2\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestPlaceServesLaterChecks(t *testing.T) {
	s := must(decode(sample))
	if got, want := s.Users[1].At.Of("name").Errorf("is taken").Error(), "f.yaml:17: name: is taken"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if at := s.Groups["fire"].At; at.Has("password") || !at.Has("name") || at.Of("password").Line != 19 {
		t.Errorf("place = %#v", at)
	}
}

func allForms() (forms []form) {
	for _, order := range []byteOrder{nil, binary.LittleEndian, binary.BigEndian} {
		for bits := range 4 {
			forms = append(forms, form{order, bits&1 != 0, bits&2 != 0})
		}
	}
	return forms
}

func TestEveryEncodingGivesTheSameResult(t *testing.T) {
	want := must(decode(sample))
	for _, f := range allForms() {
		if got, err := decode(string(f.encode(sample))); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v: differs, %v", f, err)
		}
	}
	if got := must(Text("", []byte("\xff\xfea\x00\r\x00\n\x00\xeb\x00"))); got != "a\në" {
		t.Errorf("got %q", got)
	}
}

const secret = "s3cr3t77"

// mistakes follow a first line with the version. SECRET stands for a secret.
var mistakes = map[string]string{
	"flor: on":                               `:2: unknown setting "flor"; did you mean "floor"?`,
	"Traffic-Key: SECRET":                    `did you mean "traffic_key"?`,
	"owner:\n  naem: SECRET":                 `:3: unknown setting "naem"; did you mean "name"?`,
	"owner:\n  colour: SECRET":               `:3: unknown setting "colour"; valid here: name, password`,
	"owner: {SECRET: a}":                     `:2: unknown setting; valid here`,
	"owner:\n  password:SECRET":              `owner: must hold settings`,
	"users:\n  - password: SECRET":           `:3: users: the setting "name" is missing`,
	"users: SECRET":                          `:2: users: must be a list`,
	"groups: [SECRET]":                       `:2: groups: must hold settings`,
	"floor: SECRET":                          `:2: floor: must be true or false`,
	"port: 70000":                            `port: must be a whole number from 0 to 65535`,
	"retries: 128":                           `from -128 to 127`,
	"retries: SECRET":                        `retries: must be a whole number`,
	"gain: .nan":                             `gain: must be a number`,
	"hold: 30":                               `hold: must be a duration with its unit`,
	"until: SECRET":                          `until: must be a time`,
	"listen: SECRET":                         `:2: listen: ParseAddr(the value)`,
	"traffic_key: SECRET":                    `octet 1 is not`,
	"traffic_key: abc":                       `3 hexadecimal digits`,
	"formats: {a: SECRET}":                   `:2: formats: must be a name or a list`,
	"formats:\n  - [SECRET]":                 `:3: formats: must be a single value`,
	"port:":                                  `:2: port: has no value`,
	"port: &SECRET\nfloor: on":               `port: has no value`,
	"port: *SECRET":                          `no earlier anchor`,
	"port: !SECRET":                          `:2: tags are not supported`,
	"port: @SECRET":                          `:2: a value starts with a reserved symbol`,
	"port: \"SECRET":                         `:2: a quotation mark is not closed`,
	"port: \"\\qSECRET\"":                    `:2: a backslash`,
	"port: [SECRET":                          `:2: a list in [ ]`,
	"port: {a: SECRET":                       `:2: settings in { }`,
	"port: a: SECRET":                        `:2: this is not valid YAML`,
	"owner:\n\tname: SECRET":                 `:3: a tab`,
	"port: 1\nport: 2":                       `:3: port: already set in line 2`,
	"extra:\n  SECRET: 1\n  SECRET: 2":       `:4: extra: already set in line 3`,
	"extra:\n  <<: SECRET":                   `can merge only settings`,
	"---\nport: SECRET":                      `:3: another document`,
	"\nport: \xe9SECRET":                     `:3: this is not UTF-8`,
	"port: \x1b[2J":                          `:2: this is not UTF-8`,
	"extra: " + strings.Repeat("[", 100):     `nested more than 64`,
	"extra:\n" + strings.Repeat("- ", 100):   `nested more than 64`,
	"extra:\n" + strings.Repeat("- ", 10000): `nested more than 64`,
	strings.Repeat("a: 1\n", maxSettings):    `side by side`,
	strings.Repeat("a", 300) + ": 1":         `a name is longer`,
	strings.Repeat("---\n", 9):               `another document`,
}

func TestMistakesAreExplainedWithoutTheirValues(t *testing.T) {
	for text, want := range mistakes {
		_, err := decode("version: 1\n" + strings.ReplaceAll(text, "SECRET", secret) + "\n")
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("%.40q: error = %v, want %q", text, err, want)
		}
	}
}

func TestVersion(t *testing.T) {
	for text, want := range map[string]string{
		"":                      `f.yaml:1: the version is missing; add the line "version: 1"`,
		"# nothing\n":           "the version is missing",
		"port: 1":               "the version is missing",
		"Version: 1":            `did you mean "version"?`,
		"future: 1\nversion: 2": "f.yaml:2: version: the file is newer",
		"version: 0":            "version: must be 1",
		"version: one":          "whole number",
		"- 1":                   "must hold settings",
		"just text":             "must hold settings",
	} {
		if _, err := decode(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error = %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{"%YAML 1.2\n---\nversion: 1\n...\n", `{"version": "1"}`, "version: 1\nusers:\nowner: {name: a}\n---\n"} {
		if _, err := decode(text); err != nil {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAliasesCannotExhaustMemory(t *testing.T) {
	var text strings.Builder
	text.WriteString("a0: &a0 [x, x]\n")
	for i := range 40 {
		fmt.Fprintf(&text, "a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	if _, err := Parse("f", []byte(text.String())); !errors.Is(err, errTooManyNodes) {
		t.Errorf("error = %v", err)
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.yaml")
	var s settings
	if err := Read(path, 1, &s); !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte(sample), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Read(path, 1, &s); err != nil || s.Port != 5060 {
		t.Errorf("port %d, %v", s.Port, err)
	}
	if err := os.Truncate(path, MaxSize+1); err != nil {
		t.Fatal(err)
	}
	if err := Read(path, 1, &s); !errors.Is(err, errTooLarge) {
		t.Errorf("large file: %v", err)
	}
}

func TestMapTextCannotChangeTheStructure(t *testing.T) {
	root := must(Parse("f", []byte("name: $who\n"))).root
	var u user
	filled := must(root.MapText(func(string) (string, error) { return "a\npassword: b", nil }))
	if err := filled.Decode(&u); err != nil || u.Name != "a\npassword: b" || u.Password != "" {
		t.Errorf("got %+v, %v", u, err)
	}
	if name, _ := root.Get("name"); name.Text() != "$who" {
		t.Error("the original changed")
	}
	if _, err := root.MapText(func(string) (string, error) { return "", fs.ErrNotExist }); err == nil || !strings.HasPrefix(err.Error(), "f:1: name: ") {
		t.Errorf("error = %v", err)
	}
}

func TestPrintingShowsNoValue(t *testing.T) {
	s := must(decode("version: 1\ntraffic_key: 5a5a5a5a\nextra: [ZZZZ]"))
	for verb := range strings.FieldsSeq("%v %+v %#v %s %x") {
		out := fmt.Sprintf(verb, struct{ s settings }{s}) + fmt.Sprintf(verb, s)
		if strings.Contains(out, "ZZZZ") || strings.Contains(out, "5a5a5a5a") {
			t.Errorf("%s shows %s", verb, out)
		}
	}
}

func TestNearest(t *testing.T) {
	valid := []string{"id", "registrar", "register", "traffic_keys"}
	for word, want := range map[string]string{
		"ID": "id", "di": "id", "registar": "registrar", "regster": "register", "traffic-key": "traffic_keys", "xy": "", "proxy": "",
	} {
		if got, ok := Nearest(word, valid); got != want || ok != (want != "") {
			t.Errorf("Nearest(%q) = %q, %v; want %q", word, got, ok, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	for text := range mistakes {
		if len(text) < 100 {
			f.Add([]byte("version: 1\n" + text))
		}
	}
	for text := range layouts {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := Parse("f", data)
		if err == nil {
			if doc.Append("users", user{Name: "n"}) == nil && !sameContent(must(Parse("f", doc.Bytes())).root, doc.root) {
				t.Error("the saved file differs")
			}
			err = doc.Decode(1, new(settings))
		}
		if _, ok := errors.AsType[*Error](err); err != nil && !ok {
			t.Errorf("error without a place: %v", err)
		}
	})
}
