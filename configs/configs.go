// Package configs holds the example that tetraphone lab runs when it is given no file.
package configs

import _ "embed"

// Lab is lab.yaml.
//
//go:embed lab.yaml
var Lab []byte
