package sipstack

import (
	"errors"
	"slices"
	"strings"

	"github.com/icholy/digest"
)

// Digest is the [Credentials] of a user who has a password (RFC 3261 §22.4).
type Digest struct {
	Username string
	// Password is a function so that no printing of a value that holds it shows it.
	Password func() string
}

// digestAlgorithms are the ones that we answer, the weakest first (RFC 8760).
var digestAlgorithms = []string{"", "MD5", "SHA-256", "SHA-512-256"}

// Choose returns the strongest challenge.
func (d Digest) Choose(offered []*digest.Challenge) (*digest.Challenge, error) {
	var best *digest.Challenge
	bestRank, hasAKA := -1, false
	for _, challenge := range offered {
		algorithm := strings.ToUpper(challenge.Algorithm)
		hasAKA = hasAKA || strings.HasPrefix(algorithm, "AKAV")
		// With auth-int alone we would have to hash the body.
		plain := len(challenge.QOP) == 0 || challenge.SupportsQOP("auth")
		if rank := slices.Index(digestAlgorithms, algorithm); plain && rank > bestRank {
			best, bestRank = challenge, rank
		}
	}
	switch {
	case best == nil && hasAKA:
		return nil, errors.New("the server asks for IMS AKA (RFC 3310), which needs a USIM's keys and not a password; have it use digest for this user")
	case best == nil:
		return nil, errors.New("the server asks for no authentication that we have; we answer digest with MD5, SHA-256 or SHA-512-256, and qop=auth or none")
	case d.Password == nil:
		return nil, errors.New("it asks for a password, and we have none; set TETRAPHONE_PASSWORD")
	}
	return best, nil
}

// Answer implements [Credentials].
func (d Digest) Answer(challenge *digest.Challenge, request digest.Options) (*digest.Credentials, error) {
	request.Username, request.Password = d.Username, d.Password()
	return digest.Digest(challenge, request)
}
