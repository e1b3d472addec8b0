// Package siptext finds SIP messages (RFC 3261 §7) in datagrams and in TCP
// streams. It reads what a SIP stack would refuse, since a capture is often
// opened because somebody's messages are wrong.
package siptext

import (
	"bytes"
	"strconv"
	"strings"
)

const version = "SIP/2.0"

// Message is a request or a response.
type Message struct {
	// Method and URI are a request's, and Status and Reason a response's.
	Method, URI string
	Status      int
	Reason      string
	Body        []byte

	fields []field
}

type field struct{ name, value string }

// longNames are those of the compact forms (RFC 3261 §7.3.3, RFC 6665).
var longNames = map[string]string{
	"c": "content-type", "f": "from", "i": "call-id", "m": "contact", "o": "event", "t": "to", "v": "via",
}

// Begins reports whether data starts with a whole request or status line.
func Begins(data []byte) bool {
	if len(data) == 0 || data[0] < 'A' || data[0] > 'Z' {
		return false
	}
	line, _, whole := bytes.Cut(data, []byte("\n"))
	return whole && (bytes.HasPrefix(line, []byte(version+" ")) || bytes.HasSuffix(bytes.TrimSpace(line), []byte(" "+version)))
}

// Parse reads one message, and reports false if data is none. The body points into data.
func Parse(data []byte) (*Message, bool) {
	if !Begins(data) {
		return nil, false
	}
	size, whole := headSize(data)
	if !whole {
		size = len(data)
	}
	m := parseHead(string(data[:size]))
	m.Body = data[size:]
	if length, given := contentLength(data[:size]); given {
		m.Body = m.Body[:min(length, len(m.Body))]
	}
	return m, m.Method != "" || m.Status != 0
}

// headSize returns where the body starts, if the empty line before it is there.
func headSize(data []byte) (size int, whole bool) {
	for line := range bytes.Lines(data) {
		size += len(line)
		if string(line) == "\r\n" || string(line) == "\n" {
			return size, true
		}
	}
	return 0, false
}

func parseHead(head string) *Message {
	m := &Message{}
	start, head, _ := strings.Cut(head, "\n")
	first, rest, _ := strings.Cut(strings.TrimSpace(start), " ")
	second, third, _ := strings.Cut(rest, " ")
	if first != version {
		m.Method, m.URI = first, second
	} else if status, err := strconv.Atoi(second); err == nil && status >= 100 && status < 700 {
		m.Status, m.Reason = status, third
	}
	for line := range strings.Lines(head) {
		if folded := line[0] == ' ' || line[0] == '\t'; folded && len(m.fields) > 0 {
			last := &m.fields[len(m.fields)-1]
			last.value = strings.TrimSpace(last.value + " " + strings.TrimSpace(line))
		} else if name, value, ok := strings.Cut(line, ":"); ok {
			name = strings.ToLower(strings.TrimSpace(name))
			if long, compact := longNames[name]; compact {
				name = long
			}
			m.fields = append(m.fields, field{name, strings.TrimSpace(value)})
		}
	}
	return m
}

// Get returns the first value of a header field, whose name is given in lower case.
func (m *Message) Get(name string) string {
	for _, f := range m.fields {
		if f.name == name {
			return f.value
		}
	}
	return ""
}

// CSeq returns the number and the method of the message's transaction.
func (m *Message) CSeq() (number uint32, method string) {
	words := append(strings.Fields(m.Get("cseq")), "", "")
	parsed, _ := strconv.ParseUint(words[0], 10, 32)
	return uint32(parsed), words[1]
}

// Address returns the URI in a field such as From, without its parameters.
func (m *Message) Address(name string) string {
	value := m.Get(name)
	if strings.HasPrefix(value, `"`) { // a display name may hold any character
		_, value, _ = strings.Cut(strings.NewReplacer(`\\`, "", `\"`, "").Replace(value[1:]), `"`)
	}
	if _, enclosed, ok := strings.Cut(value, "<"); ok {
		value = enclosed
	}
	if end := strings.IndexAny(value, ">;?"); end >= 0 {
		value = value[:end]
	}
	return strings.TrimSpace(value)
}

// Parameter returns a parameter of a field's first value, such as From's tag.
func (m *Message) Parameter(name, parameter string) (value string, ok bool) {
	for item := range strings.SplitSeq(m.Get(name), ";") {
		item, _, _ = strings.Cut(item, ",")
		if key, value, _ := strings.Cut(item, "="); strings.EqualFold(strings.Trim(key, " \t>"), parameter) {
			return strings.TrimSpace(value), true
		}
	}
	return "", false
}
