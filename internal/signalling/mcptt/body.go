package mcptt

import (
	"bytes"
	"fmt"
	"slices"
)

// The media types of a body and its parts.
const (
	TypeMultipart  = "multipart/mixed"
	TypeSDP        = "application/sdp"
	TypeInfo       = "application/vnd.3gpp.mcptt-info+xml"
	TypeRecipients = "application/resource-lists+xml"
	TypePresence   = "application/pidf+xml"
	TypeSettings   = "application/poc-settings+xml"
	TypeLocation   = "application/vnd.3gpp.mcptt-location-info+xml"
	TypeMIKEY      = "application/mikey"
)

// Body is the body of a SIP message. Every part is optional.
type Body struct {
	SDP  []byte
	Info *Info
	// Recipients is the resource list: in a private call, the one callee.
	Recipients []string
	Presence   *Presence
	Settings   *Settings
	Location   *Location
	Usage      *Usage
	// MIKEY holds binary MIKEY messages (RFC 3830).
	MIKEY [][]byte

	// Ignored lists the media types of the parts that [ParseBody] skipped, for
	// a caller that would answer 415. [Body.Marshal] does not use it.
	Ignored []string
}

// xmlPart ties one kind of XML part to its field of Body.
type xmlPart struct {
	mediaType, root string

	present  func(*Body) bool
	document func(*Body) *element
	read     func(*Body, *fieldReader, *element)
}

// xmlParts is in the order of writing.
var xmlParts = []xmlPart{
	{
		mediaType: TypeInfo, root: infoRoot,
		present:  func(b *Body) bool { return b.Info != nil },
		document: func(b *Body) *element { return b.Info.document() },
		read:     func(b *Body, r *fieldReader, root *element) { b.Info = r.info(root) },
	},
	{
		mediaType: TypeRecipients, root: recipientsRoot,
		present:  func(b *Body) bool { return len(b.Recipients) > 0 },
		document: func(b *Body) *element { return recipientsDocument(b.Recipients) },
		read:     func(b *Body, r *fieldReader, root *element) { b.Recipients = r.recipients(root) },
	},
	{
		mediaType: TypePresence, root: presenceRoot,
		present:  func(b *Body) bool { return b.Presence != nil },
		document: func(b *Body) *element { return b.Presence.document() },
		read:     func(b *Body, r *fieldReader, root *element) { b.Presence = r.presence(root) },
	},
	{
		mediaType: TypeSettings, root: settingsRoot,
		present:  func(b *Body) bool { return b.Settings != nil },
		document: func(b *Body) *element { return b.Settings.document() },
		read:     func(b *Body, r *fieldReader, root *element) { b.Settings = r.settings(root) },
	},
	{
		mediaType: TypeLocation, root: locationRoot,
		present:  func(b *Body) bool { return b.Location != nil },
		document: func(b *Body) *element { return b.Location.document() },
		read:     func(b *Body, r *fieldReader, root *element) { b.Location = r.location(root) },
	},
	{
		mediaType: TypeUsage, root: usageRoot,
		present:  func(b *Body) bool { return b.Usage != nil },
		document: func(b *Body) *element { return b.Usage.document() },
		read:     func(b *Body, r *fieldReader, root *element) { b.Usage = r.usage(root) },
	},
}

// Marshal returns the Content-Type and the content: nothing for an empty body,
// a lone part as it is, and several as multipart/mixed.
func (b Body) Marshal() (contentType string, content []byte, err error) {
	parts, err := b.parts()
	if err != nil {
		return "", nil, err
	}
	switch len(parts) {
	case 0:
		return "", nil, nil
	case 1:
		return parts[0].mediaType, parts[0].content, nil
	default:
		return joinParts(parts)
	}
}

func (b *Body) parts() ([]part, error) {
	if b.Location != nil && b.Location.Coordinate != nil {
		if err := b.Location.Coordinate.check(); err != nil {
			return nil, err
		}
	}
	var parts []part
	if len(b.SDP) > 0 {
		parts = append(parts, part{TypeSDP, b.SDP})
	}
	for _, kind := range xmlParts {
		if !kind.present(b) {
			continue
		}
		content, err := marshalXML(kind.document(b))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind.mediaType, err)
		}
		parts = append(parts, part{kind.mediaType, content})
	}
	for _, message := range b.MIKEY {
		parts = append(parts, part{TypeMIKEY, message})
	}
	return parts, nil
}

// ParseBody reads a message's content, given its Content-Type. Empty content is
// an empty Body. The result shares no memory with content.
func ParseBody(contentType string, content []byte) (Body, error) {
	if len(content) > MaxBodySize {
		return Body{}, fmt.Errorf("the body has %d octets; the limit is %d", len(content), MaxBodySize)
	}
	parts, err := splitParts(contentType, content)
	if err != nil {
		return Body{}, err
	}
	var body Body
	for _, p := range parts {
		if err := body.read(p); err != nil {
			return Body{}, fmt.Errorf("%s: %w", p.mediaType, err)
		}
	}
	return body, nil
}

func (b *Body) read(p part) error {
	switch p.mediaType {
	case TypeSDP:
		if b.SDP != nil {
			return errRepeatedPart
		}
		b.SDP = bytes.Clone(p.content)
		return nil
	case TypeMIKEY:
		b.MIKEY = append(b.MIKEY, bytes.Clone(p.content))
		return nil
	}
	i := slices.IndexFunc(xmlParts, func(kind xmlPart) bool { return kind.mediaType == p.mediaType })
	if i < 0 {
		b.Ignored = append(b.Ignored, p.mediaType)
		return nil
	}
	return xmlParts[i].parse(b, p.content)
}

func (kind xmlPart) parse(b *Body, content []byte) error {
	if kind.present(b) {
		return errRepeatedPart
	}
	root, err := parseXML(content, kind.root)
	if err != nil {
		return err
	}
	var reader fieldReader
	kind.read(b, &reader, root)
	return reader.err
}
