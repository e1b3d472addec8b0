package kms

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

const fetchTimeout = 30 * time.Second

// Client fetches one user's keys from a KMS.
type Client struct {
	// URL is "https://HOST:PORT", with or without [PathPrefix].
	URL string
	// User is the identity, exactly as the KMS has it.
	User string
	// Token returns the access token, if one is to be sent.
	Token func() string
	// Transport holds the TLS settings. Nil means [http.DefaultTransport].
	Transport http.RoundTripper
}

// Fetch returns the KMS's certificate and the user's checked keys: those for
// now and, once it is time to renew, for the next period. It is due again at
// renewAt, which is always after now.
func (c *Client) Fetch(ctx context.Context, now time.Time) (b Bundle, renewAt time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	base, err := c.base()
	if err != nil {
		return Bundle{}, renewAt, err
	}
	s := session{client: c, base: base, now: now, kmsURI: base.Host}
	if err := s.fetch(ctx, initPath); err != nil {
		return Bundle{}, renewAt, err
	}
	if len(s.Certificates) == 0 {
		return Bundle{}, renewAt, fmt.Errorf("%s sent no certificate", base)
	}
	s.kmsURI = s.Certificates[0].URI
	own := keyProvPath + "/" + url.QueryEscape(c.User) // which, unlike PathEscape, also escapes ":" and "@"
	if err := s.fetch(ctx, own); err != nil {
		return Bundle{}, renewAt, err
	}
	end, overlap := coverage(now, s.UserKeys)
	if !end.After(now) {
		return Bundle{}, renewAt, fmt.Errorf("%s sent no keys for our time, %s; check the clock", base, now.UTC().Format(time.RFC3339))
	}
	if !RenewAt(now, s.UserKeys).After(now) {
		if err := s.fetch(ctx, fmt.Sprintf("%s/%08x00000000", own, uint32(end.Unix()+ntpToUnix))); err != nil {
			s.Warnings = append(s.Warnings, fmt.Sprintf("the keys end at %s, and the next cannot be had yet: %v", end.Format(time.RFC3339), err))
		}
	}
	renewAt = RenewAt(now, s.UserKeys)
	if !renewAt.After(now) {
		const attempts = 8 // within the overlap
		renewAt = now.Add(min(overlap/attempts, end.Sub(now)))
	}
	return s.Bundle, renewAt, nil
}

// RenewAt returns when to fetch new keys: two days, or a quarter of a period if
// that is less, before these run out. If that is not after now, it is time.
func RenewAt(now time.Time, keys []*mikey.UserKeys) time.Time {
	end, overlap := coverage(now, keys)
	return end.Add(-overlap)
}

// coverage returns up to when keys last from now without a gap.
func coverage(now time.Time, keys []*mikey.UserKeys) (end time.Time, overlap time.Duration) {
	for end = now; ; {
		i := slices.IndexFunc(keys, func(u *mikey.UserKeys) bool {
			from, until := u.Validity()
			return !from.After(end) && until.After(end)
		})
		if i < 0 {
			return end, overlap
		}
		_, end = keys[i].Validity()
		overlap = overlapOf(keys[i].Issuer())
	}
}

func (c *Client) base() (*url.URL, error) {
	base, err := url.Parse(c.URL)
	if err != nil || base.Scheme != "https" || base.Host == "" || base.User != nil || base.RawQuery != "" || base.Fragment != "" {
		return nil, errors.New("the address of the KMS must have the form https://HOST:PORT, as keys never travel without TLS")
	}
	base.Path = strings.TrimSuffix(strings.TrimRight(base.Path, "/")+"/", PathPrefix)
	base.Path = strings.TrimRight(base.Path, "/") + PathPrefix
	return base, nil
}

// session gathers the answers of one Fetch.
type session struct {
	Bundle
	client *Client
	base   *url.URL
	now    time.Time
	kmsURI string
}

// fetch adds one answer, or on error nothing.
func (s *session) fetch(ctx context.Context, path string) error {
	d, err := s.post(ctx, s.base.String()+path)
	if err != nil {
		return err
	}
	b, err := Import(s.Certificates, d)
	if err != nil {
		return err
	}
	for _, u := range b.UserKeys {
		if u.Identity() != s.client.User {
			return fmt.Errorf("%s sent the keys of %s, not %s; set the identity exactly as the KMS has it", s.base, u.Identity(), s.client.User)
		}
	}
	if len(b.Certificates) > 0 {
		s.Certificates = b.Certificates // now with the UID encoding
	}
	s.UserKeys, s.Warnings = append(s.UserKeys, b.UserKeys...), append(s.Warnings, b.Warnings...)
	return nil
}

func (s *session) post(ctx context.Context, target string) (Document, error) {
	body, err := marshal(requestXML{Version: "1.1.0", User: s.client.User, KMS: s.kmsURI, Time: s.now.UTC().Truncate(time.Second), URL: target})
	if err != nil {
		return Document{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(body))
	if err != nil {
		return Document{}, err
	}
	request.Header.Set("Content-Type", contentType)
	if s.client.Token != nil {
		request.Header.Set("Authorization", "Bearer "+s.client.Token())
	}
	// A bare round trip follows no redirect, which could take the token elsewhere.
	response, err := cmp.Or(s.client.Transport, http.DefaultTransport).RoundTrip(request)
	if err != nil {
		return Document{}, fmt.Errorf("cannot reach the KMS at %s: %w", s.base.Host, err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxXMLSize+1))
	if err != nil {
		return Document{}, fmt.Errorf("%s: the response broke off: %w", target, err)
	}
	if response.StatusCode == http.StatusOK {
		return Document{Name: target, XML: data}, nil
	}
	if root, err := parseXML(target, data); err == nil && refusal(root) != nil {
		return Document{}, refusal(root)
	}
	return Document{}, fmt.Errorf("%s: %w with HTTP %d %s; check the address and the access token",
		target, ErrRefused, response.StatusCode, http.StatusText(response.StatusCode))
}
