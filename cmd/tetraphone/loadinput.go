package main

import (
	"fmt"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

const (
	// A report has an entry for each second, so these allow a run of three weeks.
	maxReportSize    = 512 << 20
	maxReportEntries = 1 << 21
)

// readReportFile refuses a report whose lists would fill the memory.
func readReportFile(path string) ([]byte, error) {
	data, err := userfile.Read(path, maxReportSize)
	if err == nil && listsExceed(data, maxReportEntries) {
		return nil, fmt.Errorf("%s: the report's lists hold more than %d entries; check that it is the right file", path, maxReportEntries)
	}
	return data, err
}

// listsExceed reports whether the arrays in a JSON text have more than most elements in all.
func listsExceed(text []byte, most int) bool {
	var open []byte // brackets
	entries, inString := 0, false
	for i := 0; i < len(text) && entries <= most && len(open) <= most; i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case c == '\\':
			i++
		case inString:
		case c == '[':
			open, entries = append(open, c), entries+1
		case c == '{':
			open = append(open, c)
		case len(open) == 0:
		case c == ']', c == '}':
			open = open[:len(open)-1]
		case c == ',' && open[len(open)-1] == '[':
			entries++
		}
	}
	return entries > most || len(open) > most
}
