package mcptt

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// The media types of MCPTT's parts.
const (
	TypeInfo       = "application/vnd.3gpp.mcptt-info+xml"
	TypeRecipients = "application/resource-lists+xml"
	TypePresence   = "application/pidf+xml"
	TypeSettings   = "application/poc-settings+xml"
	TypeLocation   = "application/vnd.3gpp.mcptt-location-info+xml"
	TypeMIKEY      = "application/mikey"
)

var errRepeatedPart = errors.New("the body has more than one such part")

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
	// a caller that would answer 415. [Body.Parts] does not use it.
	Ignored []string
}

// xmlPart ties one kind of XML part to its field of Body.
type xmlPart struct {
	mediaType, root, disposition string

	present  func(*Body) bool
	document func(*Body) *xmltree.Element
	read     func(*Body, *fieldReader, *xmltree.Element)
}

// xmlParts is in the order of writing.
var xmlParts = []xmlPart{
	{
		mediaType: TypeInfo, root: infoRoot,
		present:  func(b *Body) bool { return b.Info != nil },
		document: func(b *Body) *xmltree.Element { return b.Info.document() },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Info = r.info(root) },
	},
	{
		mediaType: TypeRecipients, root: recipientsRoot, disposition: "recipient-list", // RFC 5366 §4
		present:  func(b *Body) bool { return len(b.Recipients) > 0 },
		document: func(b *Body) *xmltree.Element { return recipientsDocument(b.Recipients) },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Recipients = r.recipients(root) },
	},
	{
		mediaType: TypePresence, root: presenceRoot,
		present:  func(b *Body) bool { return b.Presence != nil },
		document: func(b *Body) *xmltree.Element { return b.Presence.document() },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Presence = r.presence(root) },
	},
	{
		mediaType: TypeSettings, root: settingsRoot,
		present:  func(b *Body) bool { return b.Settings != nil },
		document: func(b *Body) *xmltree.Element { return b.Settings.document() },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Settings = r.settings(root) },
	},
	{
		mediaType: TypeLocation, root: locationRoot,
		present:  func(b *Body) bool { return b.Location != nil },
		document: func(b *Body) *xmltree.Element { return b.Location.document() },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Location = r.location(root) },
	},
	{
		mediaType: TypeUsage, root: usageRoot,
		present:  func(b *Body) bool { return b.Usage != nil },
		document: func(b *Body) *xmltree.Element { return b.Usage.document() },
		read:     func(b *Body, r *fieldReader, root *xmltree.Element) { b.Usage = r.usage(root) },
	},
}

// Parts implements [sipstack.Body].
func (b Body) Parts() (sipstack.Parts, error) {
	if b.Location != nil && b.Location.Coordinate != nil {
		if err := b.Location.Coordinate.check(); err != nil {
			return nil, err
		}
	}
	var parts sipstack.Parts
	if len(b.SDP) > 0 {
		parts = append(parts, sipstack.Part{Type: sipstack.TypeSDP, Content: b.SDP})
	}
	for _, kind := range xmlParts {
		if !kind.present(&b) {
			continue
		}
		content, err := xmltree.Marshal(kind.document(&b))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind.mediaType, err)
		}
		parts = append(parts, sipstack.Part{Type: kind.mediaType, Content: content, Disposition: kind.disposition})
	}
	for _, message := range b.MIKEY {
		parts = append(parts, sipstack.Part{Type: TypeMIKEY, Content: message})
	}
	return parts, nil
}

// ParseBody reads a message's content, given its Content-Type. Empty content is
// an empty Body. The result shares no memory with content.
func ParseBody(contentType string, content []byte) (Body, error) {
	parts, err := sipstack.SplitBody(contentType, content)
	if err != nil {
		return Body{}, err
	}
	return decode(parts)
}

// SDPIn returns the SDP of a body, or nil if any of its parts cannot be read.
func SDPIn(parts sipstack.Parts) []byte {
	body, _ := decode(parts)
	return body.SDP
}

func decode(parts sipstack.Parts) (Body, error) {
	var body Body
	for _, p := range parts {
		if err := body.read(p); err != nil {
			return Body{}, fmt.Errorf("%s: %w", p.Type, err)
		}
	}
	return body, nil
}

func (b *Body) read(p sipstack.Part) error {
	switch p.Type {
	case sipstack.TypeSDP:
		if b.SDP != nil {
			return errRepeatedPart
		}
		b.SDP = bytes.Clone(p.Content)
		return nil
	case TypeMIKEY:
		b.MIKEY = append(b.MIKEY, bytes.Clone(p.Content))
		return nil
	}
	i := slices.IndexFunc(xmlParts, func(kind xmlPart) bool { return kind.mediaType == p.Type })
	if i < 0 {
		b.Ignored = append(b.Ignored, p.Type)
		return nil
	}
	return xmlParts[i].parse(b, p.Content)
}

func (kind xmlPart) parse(b *Body, content []byte) error {
	if kind.present(b) {
		return errRepeatedPart
	}
	root, err := xmltree.Parse(content, kind.root, MaxXMLDepth)
	if err != nil {
		return err
	}
	var reader fieldReader
	kind.read(b, &reader, root)
	return reader.err
}
