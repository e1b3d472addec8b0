package yamlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// New returns a document that starts with a comment and the version, followed
// by the settings of a struct. Settings are written as by [Document.Append].
func New(name, comment string, version int, settings any) (*Document, error) {
	var text strings.Builder
	for line := range strings.Lines(comment) {
		text.WriteString("# " + strings.TrimSuffix(line, "\n") + "\n")
	}
	fmt.Fprintf(&text, "%s: %d\n", versionSetting, version)
	for _, line := range encodeSettings(settings) {
		text.WriteString(line + "\n")
	}
	return Parse(name, []byte(text.String()))
}

// Bytes returns the file, in the encoding and with the line ends that it came in.
func (d *Document) Bytes() []byte { return d.form.encode(d.text) }

// encodeSettings returns "name: value" for each field of a struct that is
// required or not zero.
func encodeSettings(v any) []string {
	fields, _ := fieldsOf(reflect.ValueOf(v))
	var settings []string
	for _, f := range fields {
		if f.required || !f.value.IsZero() {
			settings = append(settings, f.name+": "+encodeValue(f.value))
		}
	}
	return settings
}

func encodeValue(v reflect.Value) string {
	switch value := v.Interface().(type) {
	case Hex:
		return fmt.Sprintf(`"%x"`, value.Bytes())
	case time.Duration:
		return value.String()
	case encoding.TextMarshaler:
		text, err := value.MarshalText()
		if err != nil {
			panic("yamlfile: " + err.Error())
		}
		return quote(string(text))
	}
	switch {
	case v.Kind() == reflect.String:
		return quote(v.String())
	case v.Kind() == reflect.Bool:
		return strconv.FormatBool(v.Bool())
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	case v.Kind() == reflect.Slice:
		entries := make([]string, v.Len())
		for i := range entries {
			entries[i] = encodeValue(v.Index(i))
		}
		return "[" + strings.Join(entries, ", ") + "]"
	default:
		panic("yamlfile: cannot encode " + v.Type().String())
	}
}

// quote uses Go's escapes, which are all YAML's too.
func quote(s string) string {
	return strings.ReplaceAll(strconv.Quote(strings.ToValidUTF8(s, "\ufffd")), "\ufffd", `\ufffd`)
}
