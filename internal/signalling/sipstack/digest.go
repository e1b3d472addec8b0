package sipstack

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/icholy/digest"
)

// Credentials answer digest challenges. The zero value answers none.
type Credentials struct {
	Username string
	// Password is a function so that no printing of a value that holds it shows it.
	Password func() string
	// ForNeighbour answers the first hop of a request, and later that host in its dialog.
	ForNeighbour bool
	// For, if set, says who else is answered.
	For func(challenger netip.AddrPort) bool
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
	questions := response.Headers.All(question)
	asked := &challenge{Challenge: strongest(questions), field: field}
	if asked.Challenge == nil {
		response.unanswered = whyUnknown(questions)
		return false
	}
	response.unanswered = d.whyWithheld(response.Flow.Remote)
	if response.unanswered != "" || slices.Contains(*answered, asked.asker()) && !asked.Stale {
		return false
	}
	*answered = append(*answered, asked.asker())
	out.challenges = append(slices.DeleteFunc(out.challenges, func(c *challenge) bool { return c.asker() == asked.asker() }), asked)
	return true
}

// whyUnknown says why no challenge can be answered, whatever the password.
func whyUnknown(questions []string) string {
	isAKA := func(question string) bool {
		challenge, err := digest.ParseChallenge(question)
		return err == nil && strings.HasPrefix(strings.ToUpper(challenge.Algorithm), "AKAV")
	}
	switch {
	case len(questions) == 0:
		return "it has no challenge to answer"
	case slices.ContainsFunc(questions, isAKA):
		return "the server asks for IMS AKA (RFC 3310), which needs a USIM's keys and not a password; have it use digest for this user"
	}
	return "the server asks for no authentication that we have; we answer digest with MD5, SHA-256 or SHA-512-256, and qop=auth or none"
}

// whyWithheld says why a challenger gets no digest, or nothing if it does.
func (d *Dialog) whyWithheld(challenger netip.AddrPort) string {
	d.mu.Lock()
	credentials, isNeighbour := d.user.Credentials, !d.established || challenger.Addr() == d.neighbour
	d.mu.Unlock()
	switch {
	case credentials.Password == nil:
		return "it asks for a password, and we have none; set TETRAPHONE_PASSWORD"
	case d.endpoint.config.TrustAddresses, credentials.ForNeighbour && isNeighbour, credentials.For != nil && credentials.For(challenger):
		return ""
	}
	return fmt.Sprintf("%v is not our registrar, proxy or server, so it gets no proof of our password; "+
		"name it as one of those, or turn on trust-addresses", challenger)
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
