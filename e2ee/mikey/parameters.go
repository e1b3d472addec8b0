package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// Key parameters travel as an MCData protected payload (TS 33.180 §E.6.1, §8.5.4).
// All before the IEI is associated data.
//
//	| message type | time (5) | payload ID (4) | sequence | algorithm | IV (16) | key ID (4) |
//	| IEI | length (2) | ciphertext | tag (16) |
//
// The plaintext, whose last line is for a GMK only:
//
//	| key type | status (4) | activation (5) | expiry (5) | length (2) | text |
//	| length (2) | count | for each group: 7b | length (2) | URI |
const (
	protectedMessageType = 0x43
	algorithmAES128GCM   = 1
	ivSize               = 16
	unixTimeSize         = 5
	groupIEI             = 0x7b
)

// Status is the bits that say how a key stands (TS 33.180 §E.6.9).
type Status uint32

// StatusNotRevoked is set in the status of a key that may be used.
const StatusNotRevoked Status = 1

type sealedParameters struct{ associated, iv, ciphertext []byte }

// keyParameters reads the data of the extension.
func (p *parser) keyParameters() {
	// Early senders put a key type from 1 to 3 first, and protected nothing.
	if p.left() > 0 && p.data[p.at] >= 1 && p.data[p.at] <= 3 {
		p.octets("obsolete key parameters", p.left())
		p.warnings = append(p.warnings, "the key parameters are in an obsolete form and were ignored")
		return
	}
	var sealed sealedParameters
	start := p.at
	p.octets("message type", 1)
	p.described("time", unixTimeSize, func(v uint64) string { return formatTime(time.Unix(int64(v), 0)) })
	p.number("payload ID", 4, nil)
	p.number("sequence number", 1, nil)
	p.oneOf("algorithm", names{algorithmAES128GCM: "AES-128-GCM"})
	sealed.iv = p.octets("IV", ivSize)
	if id := KeyID(bigEndian(p.octets("key ID", 4))); id != p.bundle {
		p.fail(ErrMalformed, "the key parameters are those of key %v, not %v", id, p.bundle)
	}
	sealed.associated = p.data[start:p.at]
	p.octets("IEI", 1)
	sealed.ciphertext = p.octets("ciphertext and tag", p.length("length", 2))
	p.parameters = &sealed
}

// protection returns the cipher of a key's parameters (TS 33.180 §F.1.5).
func (k Key) protection(bundle KeyID) (cipher.AEAD, error) {
	derived := k.mac(derivationInput(codeProtectionKey, bundle.bytes()))
	block, err := aes.NewCipher(derived[len(derived)-KeySize:])
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, ivSize)
}

// sealParameters returns the data of the extension.
func (k Key) sealParameters(now time.Time, bundle KeyID, plaintext []byte) ([]byte, error) {
	aead, err := k.protection(bundle)
	if err != nil {
		return nil, err
	}
	var iv [ivSize]byte
	rand.Read(iv[:])
	const payloadIDAndSequence, iei = "\x00\x00\x00\x00\x00", 0
	associated := slices.Concat(appendUnixTime([]byte{protectedMessageType}, now),
		[]byte(payloadIDAndSequence), []byte{algorithmAES128GCM}, iv[:], bundle.bytes())
	return slices.Concat(associated, appendSized([]byte{iei}, aead.Seal(nil, iv[:], plaintext, associated))), nil
}

func (k Key) encodeParameters(status Status) ([]byte, error) {
	p := k.Parameters
	for _, t := range []time.Time{p.Activation, p.Expiry} {
		if !t.IsZero() && (t.Unix() <= 0 || t.Unix() >= 1<<(8*unixTimeSize)) {
			return nil, fmt.Errorf("the time %s cannot be sent", formatTime(t))
		}
	}
	switch {
	case len(p.Groups) > 0 && k.Type() != GMK:
		return nil, fmt.Errorf("%w: only a GMK has groups", ErrKeyType)
	case len(p.Groups) > math.MaxUint8:
		return nil, errors.New("a GMK serves at most 255 groups")
	}
	b := binary.BigEndian.AppendUint32([]byte{byte(k.Type())}, uint32(status))
	b = appendSized(appendUnixTime(appendUnixTime(b, p.Activation), p.Expiry), []byte(p.Text))
	if k.Type() != GMK {
		return b, nil
	}
	groups := []byte{byte(len(p.Groups))}
	for _, group := range p.Groups {
		groups = appendSized(append(groups, groupIEI), []byte(group))
	}
	return appendSized(b, groups), nil
}

func appendUnixTime(b []byte, t time.Time) []byte {
	var seconds uint64
	if !t.IsZero() {
		seconds = uint64(t.Unix())
	}
	return binary.BigEndian.AppendUint32(append(b, byte(seconds>>32)), uint32(seconds))
}

// openParameters decrypts and decodes the parameters of k.
func (k Key) openParameters(bundle KeyID, sealed *sealedParameters) (p Parameters, status Status, err error) {
	aead, err := k.protection(bundle)
	if err != nil {
		return p, 0, err
	}
	plaintext, err := aead.Open(nil, sealed.iv, sealed.ciphertext, sealed.associated)
	if err != nil {
		return p, 0, fmt.Errorf("%w: the key parameters do not decrypt", ErrAuthentication)
	}
	return decodeParameters(k.Type(), plaintext)
}

func decodeParameters(t KeyType, plaintext []byte) (p Parameters, status Status, err error) {
	// §E.6.1 has an IEI and a length in front, which most senders leave out. In
	// their messages these two octets are the top of the status, and zero.
	const prefixSize = 3
	if len(plaintext) > prefixSize && int(binary.BigEndian.Uint16(plaintext[1:])) == len(plaintext)-prefixSize {
		plaintext = plaintext[prefixSize:]
	}
	r := reader{data: plaintext, payload: "key parameters"}
	unixTime := func(name string) time.Time {
		if seconds := r.number(name, unixTimeSize, nil); seconds != 0 {
			return time.Unix(int64(seconds), 0).UTC()
		}
		return time.Time{}
	}
	if stated := KeyType(r.number("key type", 1, nil)); stated != t {
		r.fail(ErrMalformed, "they are those of a %v, but the key is a %v", stated, t)
	}
	status = Status(r.number("status", 4, nil))
	p.Activation = unixTime("activation")
	p.Expiry = unixTime("expiry")
	p.Text = r.text("text", r.length("text length", 2))
	if t == GMK && r.left() > 0 {
		r.within("the groups", r.length("length of the groups", 2), func() { p.Groups = readGroups(&r) })
	}
	return p, status, r.err // later releases may append fields
}

func readGroups(r *reader) (groups []string) {
	if r.left() == 0 {
		return nil
	}
	for range r.length("group count", 1) {
		r.oneOf("IEI", names{groupIEI: "group ID"})
		groups = append(groups, r.text("group", r.length("group length", 2)))
	}
	return groups
}
