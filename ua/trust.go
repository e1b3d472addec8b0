package ua

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// trust notes an address from which our registrar or server has answered.
func (s *service) trust(flow sipstack.Flow) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Contains(s.servers, flow.Remote) {
		s.servers = append(s.servers, flow.Remote)
	}
}

// trusts reports whether a request comes from the host of our own registrar, proxy or server.
func (s *service) trusts(flow sipstack.Flow) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	host := flow.Remote.Addr()
	proxy, _ := s.agent.settings.proxy.Addr()
	return host == proxy || slices.ContainsFunc(s.servers, func(server netip.AddrPort) bool { return server.Addr() == host })
}

// isServer reports whether our own registrar, proxy or server has answered from this very address.
func (s *service) isServer(address netip.AddrPort) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.servers, address)
}

// outgoing addresses a request to target.
func (a *Agent) outgoing(target sipstack.URI, message sipstack.Message) sipstack.Outgoing {
	s := a.settings
	out := sipstack.Outgoing{Target: target, Proxy: s.proxy, Message: message}
	inOurDomain := target.Host() == "" || target.WithUser("").Identity() == s.id.WithUser("").Identity()
	if out.Proxy.IsZero() && inOurDomain {
		out.Proxy = s.registrar
	}
	hasNoServer := s.registrar.IsZero() && s.server.IsZero()
	isOwnServer := slices.ContainsFunc([]sipstack.URI{s.registrar, s.server, s.sessionServer}, func(own sipstack.URI) bool {
		return own.Host() != "" && own.WithUser("").Identity() == target.WithUser("").Identity()
	})
	out.From = a.user(!out.Proxy.IsZero() || isOwnServer || hasNoServer)
	return out
}

// user returns who we are in a request or dialog, whose neighbour may be our own server.
func (a *Agent) user(ownNeighbour bool) sipstack.User {
	s := a.settings
	return sipstack.User{
		ID: s.id, ContactTags: mcptt.ContactTags,
		Credentials: sipstack.Digest{Username: cmp.Or(s.SIP.Username, s.id.User()), Password: s.SIP.Password.reveal},
		Challengers: sipstack.Challengers{Neighbour: ownNeighbour, Others: a.service.isServer},
	}
}

// noteTimeout takes back what we have said of our registration or authorisation
// when the server has left a request unanswered, and has both checked.
func (s *service) noteTimeout(method sipstack.Method, to netip.AddrPort) {
	if !s.isServer(to) || method == sipstack.MethodRegister || method == sipstack.MethodPublish || s.life.Err() != nil {
		return
	}
	cause := fmt.Errorf("%w from %v to our %s", ErrNoResponse, to, method)
	s.mu.Lock()
	registration, registrar := s.registration, s.registrar
	s.mu.Unlock()
	switch {
	case registration != nil && registrar == to:
		registration.MarkLost(cause)
	case !s.agent.settings.server.IsZero() && method != sipstack.MethodSubscribe:
		s.agent.emit(nil, Authorisation{cause})
		s.renew()
	}
}
