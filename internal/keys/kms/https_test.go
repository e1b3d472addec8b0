package kms

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

func handlerAt(k *KMS, now time.Time) *Handler {
	return &Handler{KMS: k, Now: func() time.Time { return now }, Authenticate: func(r *http.Request) (string, bool) {
		token, _ := BearerToken(r)
		return alice, token == "sesame"
	}}
}

// clientOf serves h on loopback.
func clientOf(t *testing.T, h http.Handler) *Client {
	t.Helper()
	server := httptest.NewUnstartedServer(h)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return &Client{URL: server.URL, User: alice, Token: func() string { return "sesame" }, Transport: server.Client().Transport}
}

func TestClientRenewsBeforeThePeriodEnds(t *testing.T) {
	now := middle
	for _, want := range []struct {
		periods string
		renewAt time.Time
	}{
		{"[1583]", end.Add(-2 * day)},
		{"[1583 1584]", end.Add(28 * day)},
		{"[1584 1585]", end.Add(58 * day)},
	} {
		// The server's clock is behind, and yet it has the next keys ready.
		b, renewAt, err := clientOf(t, handlerAt(lab(), now.Add(-time.Hour))).Fetch(t.Context(), now)
		if err != nil || periods(b) != want.periods || !renewAt.Equal(want.renewAt) || len(b.Warnings) > 0 {
			t.Fatalf("at %v: periods %s, renew at %v, warnings %q, %v", now, periods(b), renewAt, b.Warnings, err)
		}
		wantCall(t, lab(), b, renewAt)
		now = renewAt
	}
	if RenewAt(now, nil).After(now) {
		t.Error("without keys it is not yet time")
	}
}

// onePeriodAtATime acts as a KMS that sends the next keys only if asked for their time.
func onePeriodAtATime(now time.Time, hasNext bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if asksForTime := strings.HasSuffix(r.URL.Path, "00000000"); asksForTime && hasNext {
			handlerAt(lab(), now).ServeHTTP(w, r)
		} else {
			handlerAt(lab(), now.Add(-10*day)).ServeHTTP(w, r)
		}
	}
}

func TestClientAsksForTheNextPeriod(t *testing.T) {
	now := end.Add(-day)
	b, renewAt, err := clientOf(t, onePeriodAtATime(now, true)).Fetch(t.Context(), now)
	if err != nil || periods(b) != "[1583 1584]" || !renewAt.After(end) {
		t.Errorf("periods %s, renew at %v, %v", periods(b), renewAt, err)
	}
	b, renewAt, err = clientOf(t, onePeriodAtATime(now, false)).Fetch(t.Context(), now)
	if err != nil || periods(b) != "[1583]" || !renewAt.Equal(now.Add(6*time.Hour)) || len(b.Warnings) != 1 {
		t.Errorf("periods %s, renew at %v, warnings %q, %v", periods(b), renewAt, b.Warnings, err)
	}
}

func TestClientExplainsFailure(t *testing.T) {
	good := handlerAt(lab(), middle)
	fetch := func(h http.Handler, change func(*Client)) error {
		c := clientOf(t, h)
		change(c)
		_, _, err := c.Fetch(t.Context(), middle)
		return err
	}
	unchanged := func(*Client) {}
	ignoresThePath := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.URL.Path, _, _ = strings.Cut(r.URL.Path, "/sip:")
		good.ServeHTTP(w, r)
	})
	for want, err := range map[string]error{
		"error 401":                   fetch(good, func(c *Client) { c.Token = nil }),
		"gets no other user's keys":   fetch(good, func(c *Client) { c.User = bob }),
		"sent the keys of":            fetch(ignoresThePath, func(c *Client) { c.User = bob }),
		"never travel without TLS":    fetch(good, func(c *Client) { c.URL = strings.Replace(c.URL, "https", "http", 1) }),
		"failed to verify certificat": fetch(good, func(c *Client) { c.Transport = new(http.Transport) }),
		"check the clock":             fetch(handlerAt(lab(), end.Add(9*day)), unchanged),
		"HTTP 404":                    fetch(http.NotFoundHandler(), unchanged),
		"HTTP 307":                    fetch(http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect), unchanged),
	} {
		wantMessage(t, err, want)
	}
	if err := fetch(good, func(c *Client) { c.Token = func() string { return "wrong" } }); !errors.Is(err, ErrRefused) {
		t.Errorf("error = %v", err)
	}
	for _, suffix := range []string{"/", PathPrefix, strings.TrimSuffix(PathPrefix, "/")} {
		if err := fetch(good, func(c *Client) { c.URL += suffix }); err != nil {
			t.Errorf("with %s: %v", suffix, err)
		}
	}
}

func TestHandlerGivesKeysToTheirOwnerAlone(t *testing.T) {
	const base = "https://kms.example.org" + PathPrefix // requests go straight to the handler
	own := base + "keyprov/" + url.PathEscape(alice)
	at := func(t time.Time) string { return fmt.Sprintf("%s/%08X00000000", own, uint32(t.Unix()+ntpToUnix)) }
	for _, tc := range []struct {
		method, target, authorization string
		bodySize, status              int
		hasKeys                       bool
	}{
		{"POST", base + "init", "Bearer sesame", 0, 200, false},
		{"POST", base + "keyprov", "bearer  sesame", 100, 200, true},
		{"POST", own, "Bearer sesame", 0, 200, true},
		{"POST", at(start), "Bearer sesame", 0, 200, true},
		{"POST", at(end), "Bearer sesame", 0, 403, false},
		{"POST", at(start.Add(-time.Second)), "Bearer sesame", 0, 403, false},
		{"POST", own + "/12", "Bearer sesame", 0, 400, false},
		{"POST", base + "keyprov/" + bob, "Bearer sesame", 0, 403, false},
		{"POST", base + "init", "", 0, 401, false},
		{"POST", own, "Bearer wrong", 0, 401, false},
		{"POST", own, "Basic sesame", 0, 401, false},
		{"GET", own, "Bearer sesame", 0, 405, false},
		{"POST", strings.Replace(own, "https", "http", 1), "Bearer sesame", 0, 403, false},
		{"POST", base + "certcache", "Bearer sesame", 0, 404, false},
		{"POST", own, "Bearer sesame", maxRequestSize + 1, 413, false},
	} {
		request := httptest.NewRequest(tc.method, tc.target, strings.NewReader(strings.Repeat(" ", tc.bodySize)))
		request.Header.Set("Authorization", tc.authorization)
		response := httptest.NewRecorder()
		handlerAt(lab(), middle).ServeHTTP(response, request)
		if response.Code != tc.status || strings.Contains(response.Body.String(), "UserDecryptKey") != tc.hasKeys ||
			response.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%+v: status %d\n%s", tc, response.Code, response.Body)
		}
	}
	response := httptest.NewRecorder()
	(&Handler{KMS: lab()}).ServeHTTP(response, httptest.NewRequest("POST", own, nil))
	if response.Code != 401 {
		t.Errorf("without a hook: status %d", response.Code)
	}
}
