package sipstack

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/icholy/digest"
)

// Credentials answer challenges of the Digest scheme, of which IMS AKA is an
// algorithm (RFC 3310). Who is answered is up to [Challengers].
type Credentials interface {
	// Choose returns the challenge to answer, or tells the user why there is
	// none. The challenges may be a stranger's.
	Choose(offered []*digest.Challenge) (*digest.Challenge, error)
	// Answer answers the chosen challenge, for a request's method, URI and nonce count.
	Answer(challenge *digest.Challenge, request digest.Options) (*digest.Credentials, error)
}

// Challengers says whose challenges are answered. A stranger could pass on our
// server's challenge, and call as us with the answer.
type Challengers struct {
	// Neighbour is the first hop of a request, and later that hop in its dialog.
	Neighbour bool
	// Others, if set, says who else.
	Others func(netip.AddrPort) bool
}

// challenge is one that a request answers each time it is sent.
type challenge struct {
	*digest.Challenge
	credentials Credentials
	field       string // that takes the answer
	uses        int
}

func (c *challenge) protectionSpace() string { return c.field + " " + c.Realm }

// authorize makes out answer a response's challenge (RFC 3261 §22), or reports
// that it cannot. A realm that asks again has refused the credentials.
func (d *Dialog) authorize(out *outgoing, response *Response, answered *[]string) bool {
	challengeField, field := "WWW-Authenticate", "Authorization"
	if response.Status == ProxyAuthRequired {
		challengeField, field = "Proxy-Authenticate", "Proxy-Authorization"
	} else if response.Status != Unauthorized {
		return false
	}
	asked, err := d.chooseChallenge(response.Headers.All(challengeField), response.Flow.Remote)
	if err != nil {
		response.unanswered = err.Error()
		return false
	}
	asked.field = field
	if slices.Contains(*answered, asked.protectionSpace()) && !asked.Stale {
		return false
	}
	*answered = append(*answered, asked.protectionSpace())
	out.challenges = append(slices.DeleteFunc(out.challenges, func(c *challenge) bool { return c.protectionSpace() == asked.protectionSpace() }), asked)
	return true
}

// chooseChallenge returns the challenge to answer, or why the challenger gets no answer.
func (d *Dialog) chooseChallenge(fields []string, challenger netip.AddrPort) (*challenge, error) {
	if len(fields) == 0 {
		return nil, errors.New("it has no challenge to answer")
	}
	d.mu.Lock()
	credentials, allowed := d.user.Credentials, d.user.Challengers
	isNeighbour := d.isNeighbour(challenger)
	d.mu.Unlock()
	if credentials == nil {
		credentials = Digest{}
	}
	chosen, err := credentials.Choose(parseChallenges(fields))
	switch {
	case err != nil:
		return nil, err
	case d.endpoint.config.TrustAddresses, allowed.Neighbour && isNeighbour, allowed.Others != nil && allowed.Others(challenger):
		return &challenge{Challenge: chosen, credentials: credentials}, nil
	}
	return nil, fmt.Errorf("%v is not our registrar, proxy or server, so it gets no proof of our password; "+
		"name it as one of those, or turn on trust-addresses", challenger)
}

// isNeighbour reports whether a request's next hop is the one that the dialog
// began with. A proxy may record another port of its host as the route, but
// without a route set another port is the peer's Contact (RFC 3261 §12.2.1.1).
func (d *Dialog) isNeighbour(hop netip.AddrPort) bool {
	return !d.established || hop == d.neighbour || len(d.routes) > 0 && hop.Addr() == d.neighbour.Addr()
}

// parseChallenges skips those of other schemes.
func parseChallenges(fields []string) (challenges []*digest.Challenge) {
	for _, field := range fields {
		if challenge, err := digest.ParseChallenge(field); err == nil {
			for i, qop := range challenge.QOP {
				challenge.QOP[i] = strings.TrimSpace(qop)
			}
			challenges = append(challenges, challenge)
		}
	}
	return challenges
}

// answerChallenges answers anew each time: a server takes a repeated nonce count for a replay.
func (d *Dialog) answerChallenges(out *outgoing) (answers Headers) {
	d.mu.Lock()
	target, _ := d.routing()
	d.mu.Unlock()
	for _, c := range out.challenges {
		c.uses++
		answer, err := c.credentials.Answer(c.Challenge, digest.Options{Method: string(out.method), URI: target.String(), Count: c.uses})
		if err == nil { // or else the server asks again, which ends the request
			answers = answers.With(c.field, answer.String())
		}
	}
	return answers
}
