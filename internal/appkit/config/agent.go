package config

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// Agent returns an agent's configuration, with the files that the settings
// name read in. The keys keep renewing themselves until ctx ends. Warn is told
// what the user should know, also later and from another goroutine.
func (s *Settings) Agent(ctx context.Context, warn func(string)) (ua.Config, error) {
	config := s.plain()
	var err error
	if config.SIP.TLS, err = s.tls(); err != nil {
		return config, err
	}
	if s.TLSInsecure {
		warn("TLS certificates are not checked, so anyone on the path can read and change the signalling")
	}
	for name, priority := range s.ResourcePriority {
		var urgency ua.Urgency
		if err := urgency.UnmarshalText([]byte(name)); err != nil {
			return config, fmt.Errorf("resource_priority: %w", err)
		}
		if config.Service.ResourcePriority == nil {
			config.Service.ResourcePriority = map[ua.Urgency]string{}
		}
		config.Service.ResourcePriority[urgency] = priority
	}
	return config, s.addKeys(ctx, &config.Security, warn)
}

func (s *Settings) tls() (*tls.Config, error) {
	roots, err := readCACertificates(s.TLSCA)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{RootCAs: roots, InsecureSkipVerify: bool(s.TLSInsecure)}
	if s.TLSCert == "" {
		if s.TLSKey != "" || s.ListenTLS.AddrPort.IsValid() {
			return nil, errors.New("a TLS key or listener needs a certificate; give --tls-cert")
		}
		return config, nil
	}
	certificate, err := userfile.ReadKeyPair(s.TLSCert, cmp.Or(s.TLSKey, s.TLSCert))
	if err != nil {
		return nil, fmt.Errorf("cannot use the certificate %s: %w; give it and its key as PEM files", s.TLSCert, err)
	}
	config.Certificates = []tls.Certificate{certificate}
	return config, nil
}

// readCACertificates returns nil, which means the system's, if there is no path.
func readCACertificates(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	data, err := userfile.ReadPEM(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CA file: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s holds no certificate; give a PEM file", path)
	}
	return pool, nil
}

// ListenToward chooses, unless one is set, a free port on the address from
// which the first server, or else target, is reached. Without any it is loopback.
func (s *Settings) ListenToward(ctx context.Context, target string) {
	next, err := sipstack.ParseURI(cmp.Or(s.Proxy, s.Registrar, s.Server, target))
	if err == nil && !s.Listen.AddrPort.IsValid() {
		// Whatever fails here fails again in the first request, with a better message.
		addrs, _ := sipstack.Locate(ctx, net.DefaultResolver, next, sipstack.Transport(s.Transport))
		for _, addr := range addrs {
			if source, err := netio.SourceFor(addr); err == nil && !s.Listen.AddrPort.Addr().Is4() {
				s.Listen.AddrPort = netip.AddrPortFrom(source, 0)
			}
		}
	}
	s.Listen.OrLoopback(0)
}

// AssumeServer takes the MCPTT server, where groups need one and none is named,
// to be sip:mcptt in our own domain.
func (s *Settings) AssumeServer() {
	needsOne := len(s.Groups) > 0 || bool(s.PreEstablish) || s.AccessToken.Reveal() != ""
	if !needsOne || s.Server != "" || cmp.Or(s.Registrar, s.Proxy) == "" {
		return
	}
	if id, err := sipstack.ParseURI(cmp.Or(s.ownName(), s.Proxy, s.Registrar)); err == nil {
		s.Server = id.WithUser("mcptt").Identity()
	}
}
