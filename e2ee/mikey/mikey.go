// Package mikey implements MIKEY-SAKKE (RFC 6509) as 3GPP TS 33.180 uses it for
// mission-critical services: one signed message, the I_MESSAGE, takes a [Key]
// to a recipient of whom the sender knows only the identity.
//
// A [Keyring] holds what a key management server (KMS) issued to one identity.
// [Keyring.Seal] makes a message, [Keyring.Open] checks one and returns its key,
// and [Key.Master] derives the SRTP keys.
//
// The KMS can read and forge every message, and there is no forward secrecy
// within a key period. The signature covers the message alone: someone on the
// path can remove it from an SDP offer, so never fall back to clear media.
//
// The package does no I/O and reads no clock. Printing, logging or marshalling
// its values shows no secret. The code has not been audited.
package mikey

import "errors"

// The reasons for which a message is refused. Test for them with [errors.Is].
var (
	// ErrMalformed means that the octets are not a well-formed I_MESSAGE.
	ErrMalformed = errors.New("malformed MIKEY message")
	// ErrUnsupported means that the message asks for an algorithm or payload
	// that TS 33.180 does not use.
	ErrUnsupported = errors.New("unsupported MIKEY message")
	// ErrKeyType means that a key is of another type than its use needs.
	ErrKeyType = errors.New("wrong type of key")
	// ErrStale means that the message's time is too far from ours.
	ErrStale = errors.New("stale MIKEY message")
	// ErrReplayed means that the message was opened before, or may have been.
	ErrReplayed = errors.New("replayed MIKEY message")
	// ErrUntrusted means that no trusted KMS speaks for an identity.
	ErrUntrusted = errors.New("untrusted KMS")
	// ErrWrongRecipient means that the message is for somebody else.
	ErrWrongRecipient = errors.New("MIKEY message for another recipient")
	// ErrWrongSender means that the message is not from the sender that was named.
	ErrWrongSender = errors.New("MIKEY message from another sender")
	// ErrKeyPeriod means that we have no user keys for the time in question, or
	// that the message was made with the keys of another time than it states.
	ErrKeyPeriod = errors.New("no keys for the key period")
	// ErrAuthentication means that the signature, the encrypted key or the
	// key's parameters fail their check.
	ErrAuthentication = errors.New("MIKEY message fails authentication")
	// ErrRevoked means that the key is revoked or has expired.
	ErrRevoked = errors.New("key no longer valid")
)
