package config

import (
	"cmp"
	"reflect"
	"strings"

	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// Section is a group of settings that commands take together.
type Section string

// The sections.
const (
	Output   Section = "output"
	Network  Section = "network"
	Media    Section = "media"
	Security Section = "security"
	Sound    Section = "sound"
	Phone    Section = "phone"
)

// A heading in [Settings] names the section of the fields that follow it.
type heading struct{}

// Setting is what follows from one field of [Settings].
type Setting struct {
	Key     string
	Section Section
	// Name is that of the flag, and of the variable. It is empty if only a file gives the setting.
	Name string
	// Help is empty if there is no flag. The name of the flag's value is in backquotes.
	Help string
	// Repeats says that the flag may be given several times.
	Repeats bool

	field                       int
	isPath, isInput, isIdentity bool
}

// All lists the settings in the order of their fields.
var All = declared()

func declared() (all []Setting) {
	var formats []string
	for _, format := range payload.Formats() {
		formats = append(formats, format.String())
	}
	help := strings.NewReplacer("<", "`", ">", "`", "$FORMATS", strings.Join(formats, ", "))
	var section Section
	for field := range reflect.TypeFor[Settings]().Fields() {
		tag := field.Tag.Get
		if field.Type == reflect.TypeFor[heading]() {
			section = Section(tag("section"))
			continue
		}
		s := Setting{
			Key: tag("yaml"), Section: section, Help: help.Replace(tag("help")), Repeats: field.Type == reflect.TypeFor[List[string]](),
			field: field.Index[0], isPath: tag("file") != "", isInput: tag("file") == "input", isIdentity: tag("identity") == "true",
		}
		if s.Help != "" || field.Type == reflect.TypeFor[ua.Secret]() {
			s.Name = cmp.Or(tag("flag"), strings.ReplaceAll(s.Key, "_", "-"))
		}
		all = append(all, s)
	}
	return all
}

func (s Setting) in(settings *Settings) reflect.Value {
	return reflect.ValueOf(settings).Elem().Field(s.field)
}

// Set reads the text of a flag or a variable. The setting must have a Name.
func (s Setting) Set(settings *Settings, text string) error {
	return parse(s.in(settings).Addr().Interface(), text)
}

// Anchor makes the setting, if it is a relative path, start from the folder of file.
func (s Setting) Anchor(settings *Settings, file string) {
	if s.isPath {
		Anchor(file, s.in(settings).Addr().Interface().(*string))
	}
}

// Inputs returns the files that the settings name for reading.
func (s *Settings) Inputs() (paths []string) {
	for _, setting := range All {
		if path := setting.in(s); setting.isInput && !path.IsZero() {
			paths = append(paths, path.String())
		}
	}
	return paths
}

// CopyIdentity copies what no two agents can share.
func (s *Settings) CopyIdentity(from Settings) {
	for _, setting := range All {
		if setting.isIdentity {
			setting.in(s).Set(setting.in(&from))
		}
	}
}
