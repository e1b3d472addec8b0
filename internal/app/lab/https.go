package lab

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
)

// KeyServer is the lab's KMS on HTTPS.
type KeyServer struct {
	URL string
	// Certificate is the file by which clients can trust it.
	Certificate string
	http        *http.Server
}

// ServeKeys gives each user its own keys, for an access token that no other user has.
func (l *Lab) ServeKeys(config KMSConfig) (*KeyServer, error) {
	stem := strings.TrimSuffix(config.Master, filepath.Ext(config.Master))
	certificateFile, keyFile := cmp.Or(config.Certificate, stem+"-https.crt"), cmp.Or(config.Key, stem+"-https.key")
	addr := config.Listen.AddrPort
	if isMissing(certificateFile) && isMissing(keyFile) {
		if err := WriteCertificate(certificateFile, keyFile, addr.Addr()); err != nil {
			return nil, err
		}
	}
	certificate, err := userfile.ReadKeyPair(certificateFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot use the certificate %s: %w; give it and its key as PEM files, or remove both to have new ones made", certificateFile, err)
	}
	listener, err := tls.Listen("tcp", addr.String(), &tls.Config{Certificates: []tls.Certificate{certificate}})
	if err != nil {
		return nil, fmt.Errorf("cannot serve keys: %w; choose another address", err)
	}
	const timeout = 10 * time.Second
	server := &KeyServer{URL: "https://" + listener.Addr().String(), Certificate: certificateFile, http: &http.Server{
		Handler: &kms.Handler{KMS: l.keys.kms, Authenticate: l.tokenOwner}, ReadTimeout: timeout, WriteTimeout: timeout,
		ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
	}}
	go func() { _ = server.http.Serve(listener) }() // until Close
	return server, nil
}

// Close stops serving.
func (s *KeyServer) Close() { _ = s.http.Close() }

func (l *Lab) tokenOwner(r *http.Request) (owner string, ok bool) {
	text, _ := kms.BearerToken(r)
	token, owners := mcptt.NewAccessToken(text), 0
	l.mu.Lock()
	defer l.mu.Unlock()
	for name, u := range l.users {
		if !u.token.IsZero() && u.token.Equal(token) {
			owner, owners = name, owners+1
		}
	}
	return owner, owners == 1
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// WriteCertificate makes a self-signed certificate for host and for loopback.
func WriteCertificate(certificateFile, keyFile string, host netip.Addr) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "tetraphone lab"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(2, 0, 0),
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{host.AsSlice(), net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err == nil {
		err = yamlfile.Write(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
	}
	if err != nil {
		return err
	}
	return os.WriteFile(certificateFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o644)
}
