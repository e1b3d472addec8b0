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
		// With auth-int alone we would have to hash the body.
		plain := len(challenge.QOP) == 0 || challenge.SupportsQOP("auth")
		if rank := slices.Index(digestAlgorithms, strings.ToUpper(challenge.Algorithm)); plain && rank > bestRank {
			best, bestRank = challenge, rank
		}
	}
	return best
}

// authorize adds the answer to a challenge to out (RFC 3261 §22), or reports
// that there is none. A realm that asks again has refused the password.
func (d *Dialog) authorize(out *outgoing, response *Response, answered *[]string) bool {
	question, answer := "WWW-Authenticate", "Authorization"
	if response.Status == ProxyAuthRequired {
		question, answer = "Proxy-Authenticate", "Proxy-Authorization"
	} else if response.Status != Unauthorized {
		return false
	}
	d.mu.Lock()
	credentials := d.user.Credentials
	target, _ := d.routing()
	d.mu.Unlock()
	challenge := strongest(response.Headers.All(question))
	if challenge == nil || credentials.Password == nil {
		return false
	}
	asker := answer + " " + challenge.Realm
	if slices.Contains(*answered, asker) && !challenge.Stale {
		return false
	}
	proof, err := digest.Digest(challenge, digest.Options{
		Method: string(out.method), URI: target.String(), Count: 1,
		Username: credentials.Username, Password: credentials.Password(),
	})
	if err != nil {
		return false
	}
	*answered = append(*answered, asker)
	out.credentials = slices.DeleteFunc(out.credentials, func(h Header) bool {
		earlier, err := digest.ParseCredentials(h.Value)
		return h.Name == answer && err == nil && earlier.Realm == challenge.Realm
	}).With(answer, proof.String())
	return true
}
