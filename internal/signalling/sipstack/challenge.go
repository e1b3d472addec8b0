package sipstack

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"
)

const nonceLife = 2 * time.Minute

// Challenger is the server's side of digest authentication (RFC 3261 §22.4).
// Its nonces hold their own time and proof, so a stranger's requests cost no memory.
type Challenger struct {
	realm  string
	secret []byte

	mu sync.Mutex
	// counts holds the last use of each nonce that has been answered rightly,
	// for this lifetime of a nonce and the one before.
	counts  [2]map[string]int
	rotated time.Time
}

// NewChallenger returns a Challenger for a realm.
func NewChallenger(realm string) *Challenger {
	return &Challenger{realm: realm, secret: []byte(rand.Text())}
}

// The ways in which [Challenger.Authenticate] fails.
var (
	// ErrChallenged means that the request has been answered with a challenge.
	ErrChallenged    = errors.New("challenged")
	ErrWrongPassword = errors.New("wrong user name or password")
	ErrWrongURI      = errors.New("the digest was made for another Request-URI")
)

// Authenticate checks that r proves to know the password of one of the usernames.
func (c *Challenger) Authenticate(r *Request, password string, usernames ...string) error {
	stale := false
	for _, field := range r.Headers.All("Authorization") {
		given, err := digest.ParseCredentials(field)
		switch {
		case err != nil || given.Realm != c.realm || given.Nonce == "":
			continue
		case !matchesPassword(r, given, password, usernames):
			return ErrWrongPassword
		case !c.isFor(r, given.URI):
			return ErrWrongURI
		case c.use(given):
			return nil
		}
		stale = true
	}
	c.challenge(r, stale)
	return ErrChallenged
}

// isFor reports whether a digest was made for this request (RFC 2617 §3.2.2.5).
// A proxy may have changed the host, and some clients name only the server.
func (c *Challenger) isFor(r *Request, text string) bool {
	uri, err := ParseURI(text)
	if err != nil {
		return false
	}
	addr, _ := uri.Addr()
	isOurs := strings.EqualFold(uri.Host(), c.realm) || addr == r.LocalHost() && cmp.Or(uri.parsed.Port, defaultPort) == int(r.endpoint.Addr().Port())
	return uri.Identity() == r.Target.Identity() || isOurs && (uri.User() == "" || uri.User() == r.Target.User())
}

func matchesPassword(r *Request, given *digest.Credentials, password string, usernames []string) bool {
	challenge := &digest.Challenge{Realm: given.Realm, Nonce: given.Nonce, Algorithm: given.Algorithm}
	if given.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	for _, username := range usernames {
		want, err := digest.Digest(challenge, digest.Options{
			Method: string(r.Method), URI: given.URI, Count: given.Nc, Cnonce: given.Cnonce, Username: username, Password: password,
		})
		if err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(given.Response))) == 1 {
			return true
		}
	}
	return false
}

func (c *Challenger) challenge(r *Request, stale bool) {
	issued := strconv.FormatInt(time.Now().Unix(), 36) + "." + newToken()
	var message Message
	// MD5 stands first, as old clients look no further. Others take the strongest.
	for _, algorithm := range []string{"MD5", "SHA-256"} {
		challenge := digest.Challenge{Realm: c.realm, Nonce: issued + "." + c.mac(issued), Algorithm: algorithm, QOP: []string{"auth"}, Stale: stale}
		message = message.with("WWW-Authenticate", challenge.String())
	}
	_ = r.Respond(Unauthorized, message)
}

func (c *Challenger) mac(issued string) string {
	mac := hmac.New(sha256.New, c.secret)
	mac.Write([]byte(issued))
	return hex.EncodeToString(mac.Sum(nil)[:12])
}

// use reports whether a nonce is ours, recent, and not used with this count before.
func (c *Challenger) use(given *digest.Credentials) bool {
	parts := strings.Split(given.Nonce, ".")
	if len(parts) != 3 || !hmac.Equal([]byte(parts[2]), []byte(c.mac(parts[0]+"."+parts[1]))) {
		return false
	}
	now := time.Now()
	if issued, err := strconv.ParseInt(parts[0], 36, 64); err != nil || now.Sub(time.Unix(issued, 0)) >= nonceLife {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if now.Sub(c.rotated) > nonceLife {
		c.counts, c.rotated = [2]map[string]int{{}, c.counts[0]}, now
	}
	count := 1 // without qop there is no count, and a nonce serves once
	if given.QOP != "" {
		count = max(given.Nc, 1)
	}
	if count <= max(c.counts[0][given.Nonce], c.counts[1][given.Nonce]) {
		return false
	}
	c.counts[0][given.Nonce] = count
	return true
}
