package kms

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const maxRequestSize = 64 << 10

// Handler serves init and keyprov at [PathPrefix]. It answers only over TLS,
// and gives each user that user's own keys alone.
type Handler struct {
	KMS *KMS
	// Authenticate returns the identity that a request has proved to be, for
	// example by its [BearerToken]. If it is nil, everybody is refused.
	Authenticate func(*http.Request) (user string, ok bool)
	// Now is the clock. Nil means [time.Now].
	Now func() time.Time
}

// BearerToken returns a request's access token (RFC 6750 §2.1), if it has one.
func BearerToken(r *http.Request) (token string, ok bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	token = strings.TrimSpace(token)
	if !strings.EqualFold(scheme, "Bearer") || token == "" {
		return "", false
	}
	return token, true
}

// ServeHTTP answers with a KmsResponse. The code of a KmsError is the HTTP status.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	now := time.Now()
	if h.Now != nil {
		now = h.Now()
	}
	response := responseXML{
		Instance: "http://www.w3.org/2001/XMLSchema-instance",
		Version:  "1.0.0",
		KMS:      h.KMS.certificate.URI,
		Time:     now.UTC().Truncate(time.Second),
		URL:      "https://" + r.Host + r.URL.EscapedPath(),
	}
	response.User, response.Error = h.admit(w, r)
	if response.Error == nil {
		response.Message, response.Error = h.answer(response.User, r.URL.EscapedPath(), now)
	}
	body, err := marshal(response)
	if err != nil {
		http.Error(w, "the response cannot be encoded", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	if response.Error != nil {
		w.WriteHeader(response.Error.Code)
	}
	_, _ = w.Write(body) // a client that has left needs no answer
}

// admit returns the user who asks.
func (h *Handler) admit(w http.ResponseWriter, r *http.Request) (string, *errorXML) {
	switch {
	case r.TLS == nil:
		return "", &errorXML{http.StatusForbidden, "keys are served over HTTPS only"}
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		return "", &errorXML{http.StatusMethodNotAllowed, "use POST"}
	}
	// The path says all that is needed, so a KmsRequest in the body is not read.
	r.Body = http.MaxBytesReader(w, r.Body, maxRequestSize)
	var user string
	var ok bool
	if h.Authenticate != nil {
		user, ok = h.Authenticate(r)
	}
	if !ok || user == "" {
		w.Header().Set("WWW-Authenticate", "Bearer")
		return "", &errorXML{http.StatusUnauthorized, "the access token is missing or wrong"}
	}
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		return user, &errorXML{http.StatusRequestEntityTooLarge, "the request is incomplete or longer than 64 KiB"}
	}
	return user, nil
}

// answer serves init, and keyprov[/user[/time]] (TS 33.180 §D.2).
func (h *Handler) answer(user, path string, now time.Time) (*messageXML, *errorXML) {
	rest, ours := strings.CutPrefix(path, PathPrefix)
	parts := strings.Split(strings.TrimSuffix(rest, "/"), "/")
	switch {
	case ours && parts[0] == initPath && len(parts) == 1:
		return initMessage(h.KMS.certificate), nil
	case !ours || parts[0] != keyProvPath || len(parts) > 3:
		return nil, &errorXML{http.StatusNotFound, "this KMS serves init and keyprov at " + PathPrefix}
	}
	if len(parts) > 1 {
		if owner, err := url.PathUnescape(parts[1]); err != nil || owner != user {
			return nil, &errorXML{http.StatusForbidden, "the access token is that of " + user + ", who gets no other user's keys"}
		}
	}
	from, to := h.KMS.window(now)
	if len(parts) > 2 {
		at, ok := parseNTP(parts[2], now)
		if !ok {
			return nil, &errorXML{http.StatusBadRequest, "the time must be 16 hexadecimal digits of NTP time"}
		}
		if c := h.KMS.certificate; c.PeriodAt(at) < c.PeriodAt(from) || c.PeriodAt(at) > c.PeriodAt(to) {
			return nil, &errorXML{http.StatusForbidden, "keys for that time are not served now; check the clock"}
		}
		from, to = at, at
	}
	b, err := h.KMS.Issue(user, from, to)
	if err != nil {
		return nil, &errorXML{http.StatusInternalServerError, err.Error()}
	}
	return keyProvMessage(b.UserKeys), nil
}

// parseNTP picks the era nearest to now, as the seconds wrap in 2036.
func parseNTP(digits string, now time.Time) (time.Time, bool) {
	stamp, err := strconv.ParseUint(digits, 16, 64)
	ahead := int32(uint32(stamp>>32) - uint32(now.Unix()+ntpToUnix))
	return time.Unix(now.Unix()+int64(ahead), 0), err == nil && len(digits) == 16
}
