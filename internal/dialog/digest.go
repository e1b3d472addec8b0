package dialog

import (
	"slices"
	"strings"

	"github.com/icholy/digest"
)

// Credentials answer digest challenges. The zero value answers none.
type Credentials struct {
	Username string
	// Password is a function so that no printing of a value that holds it shows it.
	Password func() string
}

// digestAlgorithms are the ones that we answer, the weakest first (RFC 8760).
var digestAlgorithms = []string{"", "MD5", "SHA-256", "SHA-512-256"}

// strongest returns the best challenge that we can answer, or nil.
func strongest(fields []string) *digest.Challenge {
	var best *digest.Challenge
	bestRank := -1
	for _, field := range fields {
		challenge, err := digest.ParseChallenge(field)
		if err != nil {
			continue
		}
		for i, qop := range challenge.QOP {
			challenge.QOP[i] = strings.TrimSpace(qop)
		}
		// With auth-int alone we would have to hash the body.
		plain := len(challenge.QOP) == 0 || challenge.SupportsQOP("auth")
		if rank := slices.Index(digestAlgorithms, strings.ToUpper(challenge.Algorithm)); plain && rank > bestRank {
			best, bestRank = challenge, rank
		}
	}
	return best
}

// challenge is one that a request answers each time it is sent.
type challenge struct {
	*digest.Challenge
	field string // that takes the answer
	uses  int
}

func (c *challenge) asker() string { return c.field + " " + c.Realm }

// authorize makes out answer a response's challenge (RFC 3261 §22), or reports
// that it cannot. A realm that asks again has refused the password.
func (d *Dialog) authorize(out *outgoing, response *Response, answered *[]string) bool {
	question, field := "WWW-Authenticate", "Authorization"
	if response.Status == ProxyAuthRequired {
		question, field = "Proxy-Authenticate", "Proxy-Authorization"
	} else if response.Status != Unauthorized {
		return false
	}
	d.mu.Lock()
	hasPassword := d.user.Credentials.Password != nil
	d.mu.Unlock()
	asked := &challenge{Challenge: strongest(response.Headers.All(question)), field: field}
	if asked.Challenge == nil || !hasPassword || slices.Contains(*answered, asked.asker()) && !asked.Stale {
		return false
	}
	*answered = append(*answered, asked.asker())
	out.challenges = append(slices.DeleteFunc(out.challenges, func(c *challenge) bool { return c.asker() == asked.asker() }), asked)
	return true
}

// prove answers out's challenges anew: a server takes a repeated nonce count for a replay.
func (d *Dialog) prove(out *outgoing) (proofs Headers) {
	d.mu.Lock()
	credentials := d.user.Credentials
	target, _ := d.routing()
	d.mu.Unlock()
	for _, c := range out.challenges {
		c.uses++
		proof, err := digest.Digest(c.Challenge, digest.Options{
			Method: string(out.method), URI: target.String(), Count: c.uses,
			Username: credentials.Username, Password: credentials.Password(),
		})
		if err == nil { // or else the server asks again, which ends the request
			proofs = proofs.With(c.field, proof.String())
		}
	}
	return proofs
}
