package mikey

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"time"
)

// Opened is the content of a message that has passed every check.
type Opened struct {
	Key Key
	// From is the verified identity of the sender, and KMS vouches for it.
	From, KMS string
	// Sent is when the message was made, by the sender's clock.
	Sent time.Time
	// Warnings tell of oddities that are no reason to refuse the key.
	Warnings []string
	// StatusUnset says that a GMK came with status 0, by which some senders mean
	// a valid key and others a revoked one.
	StatusUnset bool
}

// RevokedError is the [ErrRevoked] for an authentic message that revokes its key.
type RevokedError struct {
	Key    Key
	status Status
}

// Error names the key.
func (e *RevokedError) Error() string {
	return fmt.Sprintf("%v: %v is revoked (status %#x)", ErrRevoked, e.Key, e.status)
}

// Unwrap returns [ErrRevoked].
func (*RevokedError) Unwrap() error { return ErrRevoked }

// Open checks an I_MESSAGE and returns its key. from is the sender whom the
// signalling names, and want holds the types of keys that fit there. The error
// matches one of this package's Err values and is safe to show.
//
// A message opens once. When one comes again in the same dialog, keep the
// running SRTP state and do not call Open. The message of a GMK is different:
// it may be delivered late and often, so it is judged by its key period and
// expiry alone, and [Opened.Sent] tells which of two is newer.
func (r *Keyring) Open(now time.Time, from string, data []byte, want ...KeyType) (Opened, error) {
	m, _, err := parse(now, data, false)
	if err != nil {
		return Opened{}, err
	}
	if t := m.bundle.Type(); !slices.Contains(want, t) {
		return Opened{}, fmt.Errorf("%w: the message carries a %v, but here only %v will do", ErrKeyType, t, want)
	}
	opened, err := r.open(now, from, m)
	if err == nil && !m.isStored() {
		err = r.opened.record(now, m.sighting())
	}
	if err != nil {
		return Opened{}, err
	}
	return opened, nil
}

// isStored reports whether the message may have waited in a group's document.
func (m *message) isStored() bool { return m.bundle.Type() == GMK }

func (m *message) sighting() sighting { return sighting{m.sent, sha256.Sum256(m.signed)} }

// open checks in the order of cost (RFC 3830 §5.3), so that only a holder of
// valid keys can make us compute a pairing.
func (r *Keyring) open(now time.Time, from string, m *message) (Opened, error) {
	if _, ok := keyTypeNames[m.bundle.Type()]; !ok {
		return Opened{}, fmt.Errorf("%w: it carries a %v", ErrUnsupported, m.bundle.Type())
	}
	held := r.holdings()
	own, err := held.recipientKeys(m)
	if err != nil {
		return Opened{}, err
	}
	theirs, err := held.senderKMS(m, from)
	if err != nil {
		return Opened{}, err
	}
	if err := r.checkFresh(now, m, theirs); err != nil {
		return Opened{}, err
	}
	if theirs.Authentication.Verify(theirs.primitiveID(from, theirs.PeriodAt(m.sent)), m.signed, m.signature) != nil {
		return Opened{}, fmt.Errorf("%w: the signature is not that of %s in period %d under our certificate of %s (fingerprint %s); "+
			"the message was changed, or the sender has keys from other master keys",
			ErrAuthentication, from, theirs.PeriodAt(m.sent), theirs.URI, theirs.Fingerprint())
	}
	secret, err := own.receiver.Decapsulate(m.encapsulated)
	if err != nil {
		return Opened{}, fmt.Errorf("%w: the key was not encrypted for the %v (fingerprint %s); the sender may have another certificate",
			ErrAuthentication, own, own.issuer.Fingerprint())
	}
	opened := Opened{From: from, KMS: theirs.URI, Sent: m.sent, Warnings: m.warnings}
	opened.Key = Key{id: m.bundle, rand: string(m.rand), secret: new(string(secret))}
	opened.Key.id = opened.Key.bundleID(held.identity)
	if m.parameters != nil {
		if err := opened.applyParameters(now, m); err != nil {
			return Opened{}, err
		}
	}
	return opened, nil
}

// recipientKeys returns our keys for the time that the message states
// (RFC 6509 §3.2), if the message is for us.
func (h holdings) recipientKeys(m *message) (*UserKeys, error) {
	to := m.responder
	if !to.hidden && to.name != h.identity {
		return nil, fmt.Errorf("%w: it is for %v, but we are %s", ErrWrongRecipient, to, h.identity)
	}
	kms, err := h.inForce(to.kms, m.sent)
	if err != nil {
		return nil, err
	}
	period := kms.PeriodAt(m.sent)
	if to.is(h.identity, kms, period) {
		return h.keysFrom(kms, m.sent)
	}
	for _, u := range h.keys {
		if to.is(h.identity, kms, u.period) {
			return nil, fmt.Errorf("%w: the message was made for period %d, but its time %s lies in period %d; the sender must renew its keys",
				ErrKeyPeriod, u.period, formatTime(m.sent), period)
		}
	}
	return nil, fmt.Errorf("%w: it is for %v, which is not %s in period %d", ErrWrongRecipient, to, h.identity, period)
}

// senderKMS returns the certificate to verify with, if the message claims to be
// from the sender that was named.
func (h holdings) senderKMS(m *message, from string) (Certificate, error) {
	if err := checkURI("the name of the sender", from); err != nil {
		return Certificate{}, fmt.Errorf("%w: %w", ErrWrongSender, err)
	}
	kms, err := h.inForce(m.initiator.kms, m.sent)
	if err != nil {
		return kms, err
	}
	if !m.initiator.is(from, kms, kms.PeriodAt(m.sent)) {
		return kms, fmt.Errorf("%w: it names %v as its sender, not %s", ErrWrongSender, m.initiator, from)
	}
	return kms, h.checkAuthority(kms, from, m.responder.kms, m.sent)
}

func (r *Keyring) checkFresh(now time.Time, m *message, theirs Certificate) error {
	if m.sent.Sub(now) > r.skew || !m.isStored() && now.Sub(m.sent) > r.skew {
		return fmt.Errorf("%w: it was made at %s, more than %v from our time %s; set both clocks or allow more skew",
			ErrStale, formatTime(m.sent), r.skew, formatTime(now))
	}
	if !m.isStored() {
		return r.opened.check(m.sighting())
	}
	if end := theirs.PeriodStart(theirs.PeriodAt(m.sent) + 1); now.Sub(end) > max(r.overlap, r.skew) {
		return fmt.Errorf("%w: its key period ended at %s, more than %v ago; fetch the group key again", ErrStale, formatTime(end), r.overlap)
	}
	return nil
}

func (o *Opened) applyParameters(now time.Time, m *message) error {
	p, status, err := o.Key.openParameters(m.bundle, m.parameters)
	switch {
	case err != nil:
		return err
	case status == 0 && o.Key.Type() == GMK:
		// Vendors differ on whether this means revoked, and valid GMKs come with it.
		o.StatusUnset = true
		o.Warnings = append(o.Warnings, fmt.Sprintf("%v has status 0, which some senders use for a valid key and others for a revoked one", o.Key))
	case status&StatusNotRevoked == 0:
		return &RevokedError{o.Key, status}
	}
	if p.expiredAt(now) {
		return fmt.Errorf("%w: %v expired at %s", ErrRevoked, o.Key, formatTime(p.Expiry))
	}
	o.Key.Parameters = p
	if now.Before(p.Activation) {
		o.Warnings = append(o.Warnings, o.notActiveYet())
	}
	return nil
}

func (o *Opened) notActiveYet() string {
	return fmt.Sprintf("%v is not active before %s", o.Key, formatTime(o.Key.Parameters.Activation))
}

// Oddities returns the warnings for one who expects a key ahead of its time, as a group's member does.
func (o *Opened) Oddities() []string {
	return slices.DeleteFunc(slices.Clone(o.Warnings), func(warning string) bool { return warning == o.notActiveYet() })
}
