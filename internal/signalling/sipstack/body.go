package sipstack

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/printable"
)

// boundaryLength gives 60 random bits: too many to occur in a part by chance or
// design, and few enough to matter little in a UDP datagram.
const boundaryLength = 12

// Limits on a body. Real ones have about 2 kB in three parts.
const (
	// MaxBodySize is the most octets in a body.
	MaxBodySize = 64 << 10
	// MaxParts is the most parts in a body, counting unknown and nested ones.
	MaxParts = 16
	// MaxMultipartDepth is how deep multipart bodies may nest.
	MaxMultipartDepth = 3
)

// The media types that the stack itself knows.
const (
	TypeMultipart = "multipart/mixed"
	TypeSDP       = "application/sdp"
)

var errBrokenMultipart = errors.New("the multipart body is cut short, has a bad part header, " +
	"or does not use the boundary that Content-Type names")

// Body is the content of a message to be sent.
type Body interface {
	Parts() (Parts, error)
}

// Part is a body that is not itself multipart.
type Part struct {
	// Type is the media type, in lower case and without parameters.
	Type    string
	Content []byte
	// Disposition is written in a multipart body, and never read.
	Disposition string
}

// Parts is a body, with any nesting flattened.
type Parts []Part

// Parts implements [Body].
func (parts Parts) Parts() (Parts, error) { return parts, nil }

// SDP returns the first session description, or nil.
func (parts Parts) SDP() []byte {
	for _, p := range parts {
		if p.Type == TypeSDP {
			return p.Content
		}
	}
	return nil
}

// MarshalBody returns the Content-Type and the content: nothing for a nil or
// empty body, a lone part as it is, and several as multipart/mixed (RFC 2046 §5.1).
func MarshalBody(body Body) (contentType string, content []byte, err error) {
	if body == nil {
		return "", nil, nil
	}
	parts, err := body.Parts()
	if len(parts) <= 1 || err != nil {
		return first(parts).Type, first(parts).Content, err
	}
	var out bytes.Buffer
	writer := multipart.NewWriter(&out)
	if err := writer.SetBoundary(rand.Text()[:boundaryLength]); err != nil {
		return "", nil, err
	}
	for _, p := range parts {
		header := textproto.MIMEHeader{"Content-Type": {p.Type}}
		if p.Disposition != "" {
			header.Set("Content-Disposition", p.Disposition)
		}
		w, err := writer.CreatePart(header)
		if err != nil {
			return "", nil, err
		}
		if _, err := w.Write(p.Content); err != nil {
			return "", nil, err
		}
	}
	if err := writer.Close(); err != nil {
		return "", nil, err
	}
	return TypeMultipart + ";boundary=" + writer.Boundary(), out.Bytes(), nil
}

// SplitBody returns a body's non-empty parts, which may share content's memory.
// Its error is fit to be the cause in a 400 response.
func SplitBody(contentType string, content []byte) (Parts, error) {
	if len(content) > MaxBodySize {
		return nil, fmt.Errorf("the body has %d octets; the limit is %d", len(content), MaxBodySize)
	}
	var s splitter
	if err := s.split(contentType, content, 0); err != nil {
		return nil, err
	}
	return s.parts, nil
}

type splitter struct {
	parts Parts
	seen  int // includes empty and multipart parts
}

func (s *splitter) split(contentType string, content []byte, depth int) error {
	if len(bytes.TrimSpace(content)) == 0 {
		return nil
	}
	if strings.TrimSpace(contentType) == "" {
		return errors.New("the body has no Content-Type")
	}
	// Bad parameters matter only if the boundary is among them.
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if mediaType == "" {
		return fmt.Errorf("bad Content-Type %s: %w", printable.Excerpt(contentType), err)
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		s.parts = append(s.parts, Part{Type: mediaType, Content: content})
		return nil
	}
	if parameters["boundary"] == "" {
		return errors.New("the multipart Content-Type has no boundary, or one that needs quotes")
	}
	if depth == MaxMultipartDepth {
		return fmt.Errorf("multipart bodies nest more than %d deep", MaxMultipartDepth)
	}
	// The reader takes a body that ends within a part's header for a whole one.
	if !bytes.Contains(content, []byte("--"+parameters["boundary"]+"--")) {
		return errBrokenMultipart
	}
	return s.splitMultipart(multipart.NewReader(bytes.NewReader(content), parameters["boundary"]), depth+1)
}

// splitMultipart drops the reader's own errors: they quote lines of the body,
// which may hold an access token or an SRTP key.
func (s *splitter) splitMultipart(reader *multipart.Reader, depth int) error {
	for {
		p, err := reader.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the closing boundary is missing
			return nil
		}
		if err != nil {
			return errBrokenMultipart
		}
		s.seen++
		if s.seen > MaxParts {
			return fmt.Errorf("the body has more than %d parts", MaxParts)
		}
		content, err := readPart(p)
		if err != nil {
			return err
		}
		// RFC 2046 §5.1 gives the default type.
		if err := s.split(cmp.Or(p.Header.Get("Content-Type"), "text/plain"), content, depth); err != nil {
			return err
		}
	}
}

func readPart(p *multipart.Part) ([]byte, error) {
	content, err := io.ReadAll(p)
	if err != nil {
		return nil, errBrokenMultipart
	}
	if !strings.EqualFold(p.Header.Get("Content-Transfer-Encoding"), "base64") {
		return content, nil
	}
	if content, err = base64.StdEncoding.AppendDecode(nil, content); err != nil {
		return nil, fmt.Errorf("a part says that it is base64: %w", err)
	}
	return content, nil
}
