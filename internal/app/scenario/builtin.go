package scenario

import (
	"io/fs"
	"path"
	"strings"

	"github.com/tetraphone/tetraphone/configs"
)

const builtInFolder, extension = "scenarios", ".yaml"

// BuiltInNames lists the scenarios that are built in.
func BuiltInNames() []string {
	entries, _ := configs.Scenarios.ReadDir(builtInFolder) // it is embedded
	return namesOf(entries, func(e fs.DirEntry) string { return strings.TrimSuffix(e.Name(), extension) })
}

// BuiltIn returns the file of a scenario that is built in, and its name.
func BuiltIn(name string) (file string, data []byte, ok bool) {
	data, err := configs.Scenarios.ReadFile(path.Join(builtInFolder, name+extension))
	return name + extension, data, err == nil
}
