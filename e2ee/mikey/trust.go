package mikey

import (
	"fmt"
	"slices"
	"time"
)

// holdings are the certificates and keys of a [Keyring], oldest first. They are
// never changed, so a message is judged by one consistent set.
type holdings struct {
	identity     string
	certificates []Certificate
	keys         []*UserKeys
}

// with returns h and more. What is there already moves to the end.
func (h holdings) with(certificates []Certificate, keys []*UserKeys) (holdings, error) {
	h.certificates, h.keys = slices.Clone(h.certificates), slices.Clone(h.keys)
	for _, c := range certificates {
		if err := c.Validate(); err != nil {
			return h, err
		}
		c.Domains = slices.Clone(c.Domains)
		h.certificates = append(slices.DeleteFunc(h.certificates, func(old Certificate) bool {
			return (c.Revoked || !old.Revoked) && old.ValidFrom.Equal(c.ValidFrom) && old.ValidTo.Equal(c.ValidTo) && old.SameKeys(c)
		}), c)
	}
	for _, u := range keys {
		if u.identity != h.identity {
			return h, fmt.Errorf("the %v do not belong in the keyring of %s", u, h.identity)
		}
		if !slices.ContainsFunc(h.certificates, u.issuer.SameKeys) {
			h.certificates = append(h.certificates, u.issuer)
		}
		// Keys that are held stay, as they may have built their tables.
		if i := slices.IndexFunc(h.keys, func(old *UserKeys) bool { return old.period == u.period && old.issuedBy(u.issuer) }); i >= 0 {
			u = h.keys[i]
			h.keys = slices.Delete(h.keys, i, i+1)
		}
		h.keys = append(h.keys, u)
	}
	return h, nil
}

// inForce returns the certificate by which a KMS is judged at t: the newest
// that is valid then and not revoked.
func (h holdings) inForce(uri string, t time.Time) (Certificate, error) {
	problem := "is not among our certificates; import its certificate if you trust it"
	for _, c := range slices.Backward(h.certificates) {
		switch {
		case c.URI != uri:
		case slices.ContainsFunc(h.certificates, func(other Certificate) bool { return other.Revoked && other.SameKeys(c) }):
			problem = "has revoked its certificate; fetch the new one"
		case !c.validAt(t):
			problem = "has no certificate that is valid at " + formatTime(t) + "; fetch a new one"
		default:
			return c, nil
		}
	}
	return Certificate{}, fmt.Errorf("%w: %s %s", ErrUntrusted, quote(uri), problem)
}

// keysFrom returns our keys from one KMS for time t.
func (h holdings) keysFrom(c Certificate, t time.Time) (*UserKeys, error) {
	period := c.PeriodAt(t)
	for _, u := range h.keys {
		if u.period == period && u.issuedBy(c) {
			return u, nil
		}
	}
	return nil, fmt.Errorf("%w: %s has none from %s for period %d (%s to %s); fetch or import them, or set the clock",
		ErrKeyPeriod, h.identity, c.URI, period, formatTime(c.PeriodStart(period)), formatTime(c.PeriodStart(period+1)))
}

// keysAt returns the keys to sign with at t, from the KMS that supplied keys last.
func (h holdings) keysAt(t time.Time) (*UserKeys, error) {
	var first error
	for _, u := range slices.Backward(h.keys) {
		c, err := h.inForce(u.issuer.URI, t)
		if err == nil {
			if u, err = h.keysFrom(c, t); err == nil {
				return u, nil
			}
		}
		if first == nil {
			first = err
		}
	}
	if first == nil {
		first = fmt.Errorf("%w: %s has no user keys; fetch or import them", ErrKeyPeriod, h.identity)
	}
	return nil, first
}

// claimant returns a KMS that lists the domain of identity, if possible the
// preferred one. A lapsed certificate still claims its domains, so that they do
// not fall to another KMS.
func (h holdings) claimant(identity, preferred string, t time.Time) (uri string, ok bool) {
	for _, c := range h.certificates {
		if current, err := h.inForce(c.URI, t); err == nil {
			c = current
		}
		if c.lists(identity) && uri != preferred {
			uri, ok = c.URI, true
		}
	}
	return uri, ok
}

// checkAuthority returns an error unless the KMS may speak for identity. The
// KMS named home is our own.
func (h holdings) checkAuthority(c Certificate, identity, home string, t time.Time) error {
	claimant, claimed := h.claimant(identity, c.URI, t)
	switch {
	case claimed && claimant != c.URI:
		return fmt.Errorf("%w: %s speaks for %s, whose domain belongs to %s", ErrUntrusted, c.URI, identity, claimant)
	case !claimed && len(c.Domains) > 0 && c.URI != home:
		return fmt.Errorf("%w: %s speaks for %s, who is outside its domains", ErrUntrusted, c.URI, identity)
	}
	return nil
}
