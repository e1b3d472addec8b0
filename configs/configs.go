// Package configs holds the examples that are built into the program. Their
// contents may change from one release to the next.
package configs

import _ "embed"

// Lab is lab.yaml.
//
//go:embed lab.yaml
var Lab []byte
