package mikey

import (
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

// message is a parsed I_MESSAGE (TS 33.180 §E.1.2). It aliases the octets.
type message struct {
	bundle               KeyID // the CSB ID
	sent                 time.Time
	rand                 []byte
	initiator, responder party
	encapsulated         []byte
	parameters           *sealedParameters // nil if absent or obsolete
	signed, signature    []byte
	warnings             []string
}

// party is one end of a message.
type party struct {
	name   string // a URI, or if hidden a UID
	hidden bool
	kms    string
}

// is reports whether p names identity, under its KMS and in the given period.
func (p party) is(identity string, kms Certificate, period uint64) bool {
	if !p.hidden {
		return p.name == identity
	}
	uid := kms.UID(identity, period)
	return p.name == string(uid[:]) || p.name == string(kms.UIDEncoding.Encode(uid))
}

func (p party) String() string {
	if p.hidden {
		return fmt.Sprintf("the UID %.64x", p.name)
	}
	return quote(p.name)
}

// required names the payloads that a message has exactly once, besides HDR and SIGN.
var required = []string{"T", "RAND", "IDRi", "IDRr", "IDRkmsi", "IDRkmsr", "SAKKE"}

type parser struct {
	reader
	message
	now      time.Time // settles the era of the timestamp
	sessions int
	seen     map[string]bool
}

// parse returns the fields, if asked to explain, also up to an error.
func parse(now time.Time, data []byte, explain bool) (*message, []Field, error) {
	if len(data) > MaxMessageSize {
		return nil, nil, fmt.Errorf("%w: it has %d octets, but may have at most %d", ErrMalformed, len(data), MaxMessageSize)
	}
	p := parser{reader: reader{data: data, explain: explain}, now: now, seen: map[string]bool{}}
	next := p.header()
	for next != payloadSignature && p.err == nil {
		next = p.body(next)
	}
	p.sign()
	for _, name := range required {
		p.payload = name
		if !p.seen[name] {
			p.fail(ErrMalformed, "the payload is missing")
		}
	}
	if p.err != nil {
		return nil, p.fields, p.err
	}
	return &p.message, p.fields, nil
}

func (p *parser) next() payloadType { return payloadType(p.number("next payload", 1, payloadNames)) }

func (p *parser) once(name string) {
	if p.seen[name] {
		p.fail(ErrMalformed, "%s comes twice", name)
	}
	p.seen[name] = true
}

// header reads HDR (RFC 3830 §6.1).
//
//	| version | data type | next | V, PRF (7 bits) | CSB ID (4) | #CS | map type | map |
func (p *parser) header() payloadType {
	const prfMask = 0x7f // V asks for a reply, which SAKKE does not have (RFC 6509 §4.1)
	prfs := names{prfHMACSHA256: "HMAC-SHA-256"}

	p.payload = "HDR"
	p.oneOf("version", names{mikeyVersion: "MIKEY"})
	p.oneOf("data type", names{dataTypeSAKKE: "SAKKE message"})
	next := p.next()
	prf := p.described("V, PRF", 1, func(v uint64) string { return fmt.Sprintf("%d, %s", v>>7, prfs.describe(v&prfMask)) })
	if prf&prfMask != prfHMACSHA256 {
		p.fail(ErrUnsupported, "PRF is %d, but must be %s", prf&prfMask, prfs.list())
	}
	p.bundle = KeyID(p.described("CSB ID", 4, func(v uint64) string { return fmt.Sprintf("%v (%v)", KeyID(v), KeyID(v).Type()) }))
	p.sessions = p.length("crypto sessions", 1)
	mapType := p.oneOf("map type", names{mapSRTP: "SRTP-ID", mapEmpty: "empty", mapGeneric: "GENERIC-ID"})
	if mapType == mapEmpty && p.sessions != 0 {
		p.fail(ErrMalformed, "an empty map has %d crypto sessions", p.sessions)
	}
	for range p.sessions {
		p.mapEntry(mapType)
	}
	return next
}

// mapEntry passes over a crypto session (RFC 3830 §6.1.1, RFC 6043 §6.1.1).
// TS 33.180 fixes CS IDs and MKIs, so nothing is taken from it.
func (p *parser) mapEntry(mapType uint64) {
	if mapType == mapSRTP {
		p.number("policy", 1, nil)
		p.octets("SSRC", 4)
		p.number("ROC", 4, nil)
		return
	}
	const countMask = 0x7f
	p.number("CS ID", 1, nil)
	p.oneOf("protocol", names{protocolSRTP: "SRTP"})
	count := p.described("S, policy count", 1, func(v uint64) string { return fmt.Sprintf("%d, %d", v>>7, v&countMask) })
	p.octets("policies", int(count&countMask))
	p.octets("session data", p.length("session data length", 2))
	p.octets("SPI", p.length("SPI length", 1))
}

// body reads a payload between HDR and SIGN, and returns the type of the next.
func (p *parser) body(t payloadType) payloadType {
	var read func()
	switch t {
	case payloadTimestamp:
		read = p.timestamp
	case payloadRAND:
		read = p.random
	case payloadIdentity:
		read = p.identity
	case payloadPolicy:
		read = p.policy
	case payloadSAKKE:
		read = p.sakke
	case payloadExtension:
		read = p.extension
	case 0:
		p.fail(ErrMalformed, "the message ends without a signature")
		return t
	default:
		p.fail(ErrUnsupported, "payload %s follows, which has no place in MIKEY-SAKKE", payloadNames.describe(uint64(t)))
		return t
	}
	p.payload = payloadNames[uint64(t)]
	next := p.next()
	read()
	return next
}

// timestamp reads | type | seconds (4) | fraction (4) |.
func (p *parser) timestamp() {
	p.once("T")
	p.oneOf("type", names{timeNTPUTC: "NTP-UTC", timeNTP: "NTP"})
	at := func(v uint64) time.Time { return ntpTime{uint32(v >> 32), uint32(v)}.near(p.now) }
	p.sent = at(p.described("time", 8, func(v uint64) string { return at(v).Format(time.RFC3339Nano) }))
}

// random reads | length | RAND |.
func (p *parser) random() {
	p.once("RAND")
	p.rand = p.octets("RAND", p.length("length", 1))
	if len(p.rand) < RANDSize {
		p.fail(ErrMalformed, "it has %d octets, but needs at least %d", len(p.rand), RANDSize)
	}
}

// identity reads | role | type | length (2) | data |.
func (p *parser) identity() {
	role := p.number("role", 1, roleNames)
	p.oneOf("type", names{identityURI: "URI"})
	size := p.length("length", 2)
	hidden := role == roleHiddenInitiator || role == roleHiddenResponder
	var name string
	if hidden {
		name = string(p.octets("UID", size))
	} else {
		name = p.text("URI", size)
	}
	switch role {
	case roleInitiator, roleHiddenInitiator:
		p.once("IDRi")
		p.initiator.name, p.initiator.hidden = name, hidden
	case roleResponder, roleHiddenResponder:
		p.once("IDRr")
		p.responder.name, p.responder.hidden = name, hidden
	case roleInitiatorKMS:
		p.once("IDRkmsi")
		p.initiator.kms = name
	case roleResponderKMS:
		p.once("IDRkmsr")
		p.responder.kms = name
	}
}

// sakke reads | parameter set | ID scheme | length (2) | R (257) | H (16) |.
func (p *parser) sakke() {
	p.once("SAKKE")
	p.oneOf("parameter set", names{parameterSet1: "RFC 6509"})
	p.oneOf("ID scheme", names{schemeHashedUID: "3GPP hashed UID"})
	if size := p.length("length", 2); size != sakke.EncapsulatedSize {
		p.fail(ErrMalformed, "the length is %d, but must be %d", size, sakke.EncapsulatedSize)
	}
	start := p.at
	p.octets("R", sakke.EncapsulatedSize-sakke.SecretSize)
	p.octets("H", sakke.SecretSize)
	p.encapsulated = p.data[start:p.at]
}

// extension reads | type | length (2) | data |, and skips unknown types.
func (p *parser) extension() {
	kind := p.number("type", 1, names{extensionSAKKEToSelf: "SAKKE-to-self", extensionKeyParameters: "key parameters"})
	size := p.length("length", 2)
	if kind != extensionKeyParameters {
		p.octets("data", size)
		return
	}
	p.once("key parameters")
	p.within("the key parameters", size, p.keyParameters)
}

// sign reads | type (4 bits) | length (12) | r (32) | s (32) | PVT (65) |.
func (p *parser) sign() {
	const scalarSize, lengthMask = 32, 1<<signatureLengthBits - 1
	types := names{signatureECCSI: "ECCSI"}

	p.payload = "SIGN"
	head := p.described("type, length", 2, func(v uint64) string {
		return fmt.Sprintf("%s, %d", types.describe(v>>signatureLengthBits), v&lengthMask)
	})
	if kind := head >> signatureLengthBits; kind != signatureECCSI {
		p.fail(ErrUnsupported, "type is %d, but must be %s", kind, types.list())
	} else if head != signatureHead {
		p.fail(ErrMalformed, "the length is %d, but must be %d", head&lengthMask, eccsi.SignatureSize)
	}
	p.signed, p.signature = p.data[:p.at], p.data[p.at:]
	p.octets("r", scalarSize)
	p.octets("s", scalarSize)
	p.octets("PVT", eccsi.SignatureSize-2*scalarSize)
	if p.left() > 0 {
		p.fail(ErrMalformed, "%d octets follow the signature", p.left())
	}
}
