package mikey

import (
	"fmt"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
)

// UserKeys are the secret keys of one identity for one key period. They are
// immutable and safe for concurrent use.
type UserKeys struct {
	issuer   Certificate
	identity string
	period   uint64
	receiver *sakke.ReceiverKey
	signing  *eccsi.SigningKey
}

// NewUserKeys returns the keys that a KMS delivered: the receiver secret key,
// the secret signing key and its public validation token. It checks that they
// belong to this KMS, identity and period, which takes some milliseconds, and
// otherwise returns [eccsi.ErrInvalidKey] or [sakke.ErrInvalidKey].
func NewUserKeys(issuer Certificate, identity string, period uint64, rsk, ssk, pvt []byte) (*UserKeys, error) {
	if err := issuer.Validate(); err != nil {
		return nil, err
	}
	if err := checkURI("the identity", identity); err != nil {
		return nil, err
	}
	id := issuer.primitiveID(identity, period)
	signing, err := eccsi.NewSigningKey(issuer.Authentication, id, ssk, pvt)
	if err != nil {
		return nil, err
	}
	receiver, err := sakke.NewReceiverKey(issuer.Encryption, id, rsk)
	if err != nil {
		return nil, err
	}
	issuer.Domains = slices.Clone(issuer.Domains)
	return &UserKeys{issuer, identity, period, receiver, signing}, nil
}

// IssueUserKeys is the KMS's side: it makes keys from the master keys whose
// public halves are in issuer.
func IssueUserKeys(issuer Certificate, encryption *sakke.MasterKey, authentication *eccsi.MasterKey,
	identity string, period uint64,
) (*UserKeys, error) {
	if err := issuer.Validate(); err != nil {
		return nil, err
	}
	if !issuer.SameKeys(Certificate{URI: issuer.URI, Encryption: encryption.PublicKey(), Authentication: authentication.PublicKey()}) {
		return nil, fmt.Errorf("the master keys are not those of the certificate of %s", issuer.URI)
	}
	if err := checkURI("the identity", identity); err != nil {
		return nil, err
	}
	id := issuer.primitiveID(identity, period)
	receiver, err := encryption.Issue(id)
	if err != nil {
		return nil, err
	}
	issuer.Domains = slices.Clone(issuer.Domains)
	return &UserKeys{issuer, identity, period, receiver, authentication.Issue(id)}, nil
}

// Issuer returns the certificate of the KMS.
func (u *UserKeys) Issuer() Certificate {
	issuer := u.issuer
	issuer.Domains = slices.Clone(issuer.Domains)
	return issuer
}

// Identity returns the URI of the owner.
func (u *UserKeys) Identity() string { return u.identity }

// Period returns the number of the key period.
func (u *UserKeys) Period() uint64 { return u.period }

// Validity returns the start and the end of the key period.
func (u *UserKeys) Validity() (from, until time.Time) {
	return u.issuer.PeriodStart(u.period), u.issuer.PeriodStart(max(u.period, u.period+1))
}

// Secrets returns what [NewUserKeys] takes.
func (u *UserKeys) Secrets() (rsk, ssk, pvt []byte) {
	return u.receiver.Bytes(), u.signing.SSK(), u.signing.PVT()
}

// String names the owner and the period.
func (u *UserKeys) String() string {
	return fmt.Sprintf("keys of %s for period %d from %s", u.identity, u.period, u.issuer.URI)
}

// issuedBy reports whether c would give the owner these keys.
func (u *UserKeys) issuedBy(c Certificate) bool {
	return c.KeyPeriod == u.issuer.KeyPeriod && c.KeyOffset == u.issuer.KeyOffset &&
		c.UIDEncoding == u.issuer.UIDEncoding && c.SameKeys(u.issuer)
}
