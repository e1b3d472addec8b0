package offer

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

const (
	maxSize       = 32 << 10
	maxMediaLines = 16
)

// normalise rewrites SDP as pion/sdp needs it, and returns the m= lines as they were.
// Peers and the standards' own examples have keys in upper case, lines out of
// order or missing, and protocols that pion refuses. Only m=, c= and a= matter here.
func normalise(text string) (normalised string, lines []mediaLine, err error) {
	if len(text) > maxSize {
		return "", nil, fmt.Errorf("it has %d octets, and the limit is %d", len(text), maxSize)
	}
	sections := []section{{head: "v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\n"}}
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		value = strings.Join(strings.FieldsFunc(value, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
		current := &sections[len(sections)-1]
		key = strings.ToLower(strings.TrimSpace(key))
		switch {
		case key == "m":
			fields := strings.SplitN(value, " ", 4)
			if len(fields) < 4 {
				return "", nil, errors.New("an m= line needs a type, a port, a protocol and a format")
			}
			lines = append(lines, mediaLine{kind: fields[0], proto: fields[2], formats: fields[3]})
			sections = append(sections, section{head: "m=application " + fields[1] + " UDP -\r\n"})
		case key == "c":
			current.connection = "c=" + strings.ToUpper(value) + "\r\n"
		case key == "a" && value != "":
			current.attributes = append(current.attributes, "a="+value+"\r\n")
		}
	}
	if len(lines) > maxMediaLines {
		return "", nil, fmt.Errorf("it has %d m= lines, and the limit is %d", len(lines), maxMediaLines)
	}
	sections[0].connection += "t=0 0\r\n"
	var b strings.Builder
	for _, s := range sections {
		b.WriteString(s.head + s.connection + strings.Join(s.attributes, ""))
	}
	return b.String(), lines, nil
}

type section struct {
	head, connection string
	attributes       []string
}
