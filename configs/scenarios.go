package configs

import "embed"

// Scenarios holds scenarios/*.yaml, which tetraphone run knows by their names.
//
//go:embed scenarios/*.yaml
var Scenarios embed.FS
