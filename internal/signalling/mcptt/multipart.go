package mcptt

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
)

// boundaryLength gives 60 random bits: too many to occur in a part by chance or
// design, and few enough to matter little in a UDP datagram.
const boundaryLength = 12

var (
	errRepeatedPart    = errors.New("the body has more than one such part")
	errBrokenMultipart = errors.New("the multipart body is cut short, has a bad part header, " +
		"or does not use the boundary that Content-Type names")
)

// part is a body that is not itself multipart.
type part struct {
	mediaType string
	content   []byte
}

// joinParts writes multipart/mixed (RFC 2046 §5.1).
func joinParts(parts []part) (contentType string, content []byte, err error) {
	var out bytes.Buffer
	writer := multipart.NewWriter(&out)
	if err := writer.SetBoundary(rand.Text()[:boundaryLength]); err != nil {
		return "", nil, err
	}
	for _, p := range parts {
		header := textproto.MIMEHeader{"Content-Type": {p.mediaType}}
		if p.mediaType == TypeRecipients {
			header.Set("Content-Disposition", "recipient-list") // RFC 5366 §4
		}
		w, err := writer.CreatePart(header)
		if err != nil {
			return "", nil, err
		}
		if _, err := w.Write(p.content); err != nil {
			return "", nil, err
		}
	}
	if err := writer.Close(); err != nil {
		return "", nil, err
	}
	return TypeMultipart + ";boundary=" + writer.Boundary(), out.Bytes(), nil
}

// splitParts flattens a body into its non-empty parts.
func splitParts(contentType string, content []byte) ([]part, error) {
	var s splitter
	err := s.split(contentType, content, 0)
	return s.parts, err
}

type splitter struct {
	parts []part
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
		return fmt.Errorf("bad Content-Type %s: %w", excerpt(contentType), err)
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		s.parts = append(s.parts, part{mediaType, content})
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
