package mikey

import (
	"encoding/binary"
	"fmt"
	"time"
)

// Seal returns the I_MESSAGE that takes key to the identity to, signed with
// our keys for now. The recipient's KMS is the one that lists its domain, or
// else our own. In SDP the message goes, in base64, after "a=key-mgmt:mikey ".
func (r *Keyring) Seal(now time.Time, to string, key Key) ([]byte, error) {
	return r.SealWithStatus(now, to, key, StatusNotRevoked)
}

// SealWithStatus is [Keyring.Seal] with any status, such as one that revokes the key.
func (r *Keyring) SealWithStatus(now time.Time, to string, key Key, status Status) ([]byte, error) {
	if key.secret == nil {
		return nil, errZeroKey
	}
	if err := checkURI("the recipient", to); err != nil {
		return nil, err
	}
	held := r.holdings()
	own, err := held.keysAt(now)
	if err != nil {
		return nil, err
	}
	uri, claimed := held.claimant(to, own.issuer.URI, now)
	if !claimed {
		uri = own.issuer.URI
	}
	theirs, err := held.inForce(uri, now)
	if err != nil {
		return nil, err
	}
	payloads, err := r.payloads(now, own, to, theirs, key, status)
	if err != nil {
		return nil, err
	}
	signed := assemble(key.bundleID(to), payloads)
	signed = append(signed, own.signing.Sign(signed)...)
	if len(signed) > MaxMessageSize {
		return nil, fmt.Errorf("the message would have %d octets, but may have at most %d; shorten the key's text or groups",
			len(signed), MaxMessageSize)
	}
	return signed, nil
}

// payload is one of those between HDR and SIGN, without its first octet.
type payload struct {
	kind payloadType
	body []byte
}

func (r *Keyring) payloads(now time.Time, own *UserKeys, to string, theirs Certificate, key Key, status Status) ([]payload, error) {
	period := theirs.PeriodAt(now)
	encapsulated, err := theirs.Encryption.Encapsulate(theirs.primitiveID(to, period), key.Secret())
	if err != nil {
		return nil, err
	}
	initiator, responder := identityPayload(roleInitiator, []byte(own.identity)), identityPayload(roleResponder, []byte(to))
	if r.hide {
		initiator = identityPayload(roleHiddenInitiator, RawUID.Encode(own.issuer.UID(own.identity, own.period)))
		responder = identityPayload(roleHiddenResponder, RawUID.Encode(theirs.UID(to, period)))
	}
	stamp := toNTP(now)
	payloads := []payload{
		{payloadTimestamp, binary.BigEndian.AppendUint64([]byte{timeNTPUTC}, uint64(stamp.seconds)<<32|uint64(stamp.fraction))},
		{payloadRAND, append([]byte{byte(len(key.rand))}, key.rand...)},
		initiator,
		responder,
		identityPayload(roleInitiatorKMS, []byte(own.issuer.URI)),
		identityPayload(roleResponderKMS, []byte(theirs.URI)),
		{payloadSAKKE, appendSized([]byte{parameterSet1, schemeHashedUID}, encapsulated)},
	}
	if key.Type() != GMK && key.Parameters.isZero() && status == StatusNotRevoked {
		return payloads, nil
	}
	plaintext, err := key.encodeParameters(status)
	if err != nil {
		return nil, err
	}
	sealed, err := key.sealParameters(now, key.bundleID(to), plaintext)
	if err != nil {
		return nil, err
	}
	return append(payloads, payload{payloadExtension, appendSized([]byte{extensionKeyParameters}, sealed)}), nil
}

func identityPayload(role byte, name []byte) payload {
	return payload{payloadIdentity, appendSized([]byte{role, identityURI}, name)}
}

// assemble returns all that is signed (RFC 3830 §5.2). The map is empty, which
// selects the default profile (TS 33.180 §E.3.1).
func assemble(bundle KeyID, payloads []payload) []byte {
	b := []byte{mikeyVersion, dataTypeSAKKE, 0, prfHMACSHA256}
	next := 2 // where the type of the next payload belongs
	b = append(append(b, bundle.bytes()...), 0, mapEmpty)
	for _, p := range payloads {
		b[next], next = byte(p.kind), len(b)
		b = append(append(b, 0), p.body...)
	}
	b[next] = byte(payloadSignature)
	return binary.BigEndian.AppendUint16(b, signatureHead)
}

// appendSized appends two octets of length, and data. Longer data than they can
// count makes a message that Seal refuses.
func appendSized(b, data []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(data))), data...)
}
