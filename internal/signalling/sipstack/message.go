package sipstack

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"
)

// Method is a request's method.
type Method string

// The methods that the product sends or takes.
const (
	MethodInvite    Method = "INVITE"
	MethodAck       Method = "ACK"
	MethodCancel    Method = "CANCEL"
	MethodBye       Method = "BYE"
	MethodOptions   Method = "OPTIONS"
	MethodUpdate    Method = "UPDATE"
	MethodPrack     Method = "PRACK"
	MethodInfo      Method = "INFO"
	MethodRegister  Method = "REGISTER"
	MethodPublish   Method = "PUBLISH"
	MethodSubscribe Method = "SUBSCRIBE"
	MethodNotify    Method = "NOTIFY"
	MethodMessage   Method = "MESSAGE"
	MethodRefer     Method = "REFER"
)

// Header is one header field. Control characters in it are sent as spaces.
type Header struct{ Name, Value string }

// Headers are header fields in their order.
type Headers []Header

// With returns h and one more field. It leaves h as it is.
func (h Headers) With(name, value string) Headers {
	return append(slices.Clip(h), Header{Name: name, Value: value})
}

// All returns the value of each field of a name.
func (h Headers) All(name string) []string {
	var values []string
	for _, header := range h {
		if strings.EqualFold(header.Name, name) {
			values = append(values, header.Value)
		}
	}
	return values
}

// Get returns the first value of a name, or nothing.
func (h Headers) Get(name string) string {
	if values := h.All(name); len(values) > 0 {
		return values[0]
	}
	return ""
}

// Seconds reads a field that starts with a number of seconds, such as Expires.
func (h Headers) Seconds(name string) (time.Duration, bool) {
	value := h.Get(name)
	if end := strings.IndexAny(value, "; ("); end >= 0 {
		value = value[:end]
	}
	seconds, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(seconds) * time.Second, err == nil
}

// Seconds writes a duration as header fields have it.
func Seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// tokens returns the items of a field that is a list, in lower case.
func (h Headers) tokens(name string) []string {
	list := strings.ToLower(strings.Join(h.All(name), ","))
	return strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

func (h Headers) lists(name, token string) bool {
	return slices.Contains(h.tokens(name), strings.ToLower(token))
}

// Message is what we send in a request or response besides its addressing.
type Message struct {
	Headers Headers
	Body    Body
}

// with returns m and one more field.
func (m Message) with(name, value string) Message {
	m.Headers = m.Headers.With(name, value)
	return m
}

// Contact is a Contact field: where its sender can be reached.
type Contact struct {
	URI    URI
	params sip.HeaderParams
}

// Has reports whether the field has a parameter, such as "isfocus".
func (c Contact) Has(name string) bool {
	_, inField := parameter(c.params, name)
	_, inURI := parameter(c.URI.parsed.UriParams, name)
	return inField || inURI
}

// IsAll reports whether the field is "*", which stands for all of a user's bindings.
func (c Contact) IsAll() bool { return c.URI.parsed.Wildcard }

// Expires returns the field's own lifetime, if it has one.
func (c Contact) Expires() (time.Duration, bool) {
	seconds, ok := numberParameter(c.params, "expires")
	return time.Duration(seconds) * time.Second, ok
}

// wire is a request or response as sipgo holds it.
type wire interface {
	sip.Message
	Headers() []sip.Header
}

// compactNames are the short forms (RFC 3261 §7.3.3) that sipgo leaves as they are.
var compactNames = map[string]string{
	"a": "Accept-Contact", "k": "Supported", "o": "Event", "r": "Refer-To", "x": "Session-Expires",
}

// readHeaders returns the fields that sipgo has no type for, and the contacts.
func readHeaders(m wire) (headers Headers, contacts []Contact) {
	for _, header := range m.Headers() {
		switch h := header.(type) {
		case *sip.ContactHeader:
			contacts = append(contacts, Contact{URI{h.Address}, h.Params})
		case *sip.ViaHeader, *sip.FromHeader, *sip.ToHeader, *sip.CallIDHeader, *sip.CSeqHeader,
			*sip.RouteHeader, *sip.RecordRouteHeader, *sip.ContentLengthHeader, *sip.MaxForwardsHeader:
		default:
			name := h.Name()
			if long, ok := compactNames[strings.ToLower(name)]; ok {
				name = long
			}
			headers = append(headers, Header{Name: name, Value: h.Value()})
		}
	}
	return headers, contacts
}

func readBody(m wire, headers Headers) (Parts, error) {
	return SplitBody(headers.Get("Content-Type"), m.Body())
}

// writeInto appends m's fields and body.
func (m Message) writeInto(w wire) error {
	contentType, content, err := MarshalBody(m.Body)
	if err != nil {
		return err
	}
	for _, header := range m.Headers {
		w.AppendHeader(sip.NewHeader(oneLine(header.Name), oneLine(header.Value)))
	}
	if contentType != "" {
		w.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	w.SetBody(content)
	return nil
}

// serialise allocates once, where sipgo's String grows its text again and again.
func serialise(m sip.Message) []byte {
	data := bytes.NewBuffer(make([]byte, 0, sizeOf(m)))
	m.StringWrite(data)
	return data.Bytes()
}

func sizeOf(m sip.Message) int {
	var size textSize
	m.StringWrite(&size)
	return int(size)
}

type textSize int

func (n *textSize) WriteString(text string) (int, error) {
	*n += textSize(len(text))
	return len(text), nil
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// newToken returns 80 random bits for a tag, branch or Call-ID. Only those who
// saw a dialog can then name it (RFC 3261 §19.3).
func newToken() string { return strings.ToLower(rand.Text()[:16]) }

func tagOf(params sip.HeaderParams) string {
	tag, _ := parameter(params, "tag")
	return tag
}
