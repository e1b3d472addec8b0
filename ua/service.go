package ua

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	serviceRetry, longestServiceRetry = 2 * time.Second, time.Minute
	forever                           = time.Duration(mcptt.ExpiresNever) * time.Second
)

// service keeps an agent registered, authorised and affiliated.
type service struct {
	agent     *Agent
	groupKeys groupKeys
	// marksValidKeys says that a GMK has come whose status says "not revoked".
	marksValidKeys atomic.Bool
	tokenExposed   sync.Once
	life           context.Context
	end            context.CancelFunc
	loops          sync.WaitGroup
	// again asks for authorisation and affiliation to be done anew.
	again chan struct{}
	// turn is held while affiliations are published.
	turn chan struct{}

	mu           sync.Mutex
	connected    bool
	registration *sipstack.Registration
	registrar    netip.AddrPort   // that holds our binding
	servers      []netip.AddrPort // from which our registrar and server have answered
	floorKey     srtpkey.Set
	entityTags   map[string]string // by event package (RFC 3903)
	renewAfter   time.Duration
	affiliation  affiliation
	session      *preEstablished // nil unless one is up
}

func newService(a *Agent) *service {
	s := &service{agent: a, again: make(chan struct{}, 1), turn: make(chan struct{}, 1), entityTags: map[string]string{}}
	s.life, s.end = context.WithCancel(context.Background())
	for _, key := range a.settings.Security.GroupKeys {
		if expiry := key.Parameters.Expiry; expiry.IsZero() || time.Now().Before(expiry) {
			_ = s.groupKeys.add(key, time.Time{}, time.Now()) // none is revoked yet
		}
	}
	return s
}

// Connect registers, and with an MCPTT server authorises and affiliates. It
// returns the outcome of the first attempt, and whatever that is keeps all
// three alive until [Agent.Close]. Without registrar and server it does nothing.
func (a *Agent) Connect(ctx context.Context) error {
	s, settings := a.service, a.settings
	groups, err := settings.groupNames(settings.Service.Groups)
	if err != nil {
		return err
	}
	outcome := make(chan error, 1)
	report := func(err error) {
		select {
		case outcome <- err:
		default:
		}
	}
	if err := s.start(groups, report); err != nil {
		return err
	}
	select {
	case err := <-outcome:
		return publicError(err)
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-s.life.Done():
		return ErrClosed
	}
}

func (s *service) start(groups []string, report func(error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	settings := s.agent.settings
	switch {
	case s.life.Err() != nil:
		return ErrClosed
	case s.connected:
		return errors.New("the agent is connected already")
	}
	s.connected, s.affiliation.wanted = true, groups
	onRegistered := func() { report(nil) }
	if !settings.server.IsZero() {
		onRegistered = s.renew
		s.loops.Go(func() { s.keepAuthorised(report) })
	}
	if settings.registrar.IsZero() {
		onRegistered()
		return nil
	}
	out := s.agent.outgoing(settings.registrar, sipstack.Message{})
	out.Proxy = settings.proxy
	s.registration = s.agent.sip.NewRegistration(out, settings.SIP.Expires, settings.SIP.KeepAlive)
	s.loops.Go(func() {
		s.registration.Run(s.life, func(b sipstack.Binding) {
			if b.Err == nil {
				s.noteRegistrar(b.Flow)
			}
			if b.Renewed {
				return
			}
			s.agent.emit(nil, Registration{publicError(b.Err), b.Lifetime, b.Retry, Transport(b.Flow.Transport)})
			if b.Err != nil {
				report(fmt.Errorf("cannot register: %w", b.Err))
				return
			}
			// A server that has lost our registration may have lost our calls with it.
			for _, call := range s.agent.Calls() {
				call.verify()
			}
			onRegistered()
		})
	})
	return nil
}

func (s *service) noteRegistrar(flow sipstack.Flow) {
	s.trust(flow)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.registrar = flow.Remote
}

func (s *service) renew() {
	select {
	case s.again <- struct{}{}:
	default:
	}
}

// keepAuthorised authorises and affiliates whenever the server may have forgotten us.
func (s *service) keepAuthorised(report func(error)) {
	var due <-chan time.Time
	for backOff := serviceRetry; ; {
		select {
		case <-s.again:
		case <-due:
		case <-s.life.Done():
			return
		}
		err := s.authorise(s.life)
		if s.life.Err() != nil {
			return
		}
		s.agent.emit(nil, Authorisation{publicError(err)})
		if err != nil {
			report(fmt.Errorf("cannot get service authorisation: %w", err))
			due, backOff = time.After(backOff), min(2*backOff, longestServiceRetry)
			continue
		}
		// A server may let a member call who is not affiliated, so this stops nothing.
		if err := s.affiliateAgain(s.life); err != nil && s.life.Err() == nil {
			s.agent.emit(nil, Warning{err.Error()})
		}
		if s.agent.settings.Service.PreEstablish {
			if err := s.preEstablish(s.life); err != nil && s.life.Err() == nil {
				s.agent.emit(nil, Warning{err.Error()})
			}
		}
		report(nil)
		s.mu.Lock()
		due, backOff = time.After(s.renewAfter), serviceRetry
		s.mu.Unlock()
	}
}

// authorise publishes our token and settings, and a new CSK (TS 24.379 §7.2.2).
func (s *service) authorise(ctx context.Context) error {
	settings := s.agent.settings
	service := settings.Service
	body := mcptt.Body{
		Info:     &mcptt.Info{AccessToken: mcptt.NewAccessToken(service.AccessToken.Reveal()), ClientID: service.ClientID},
		Settings: &mcptt.Settings{ClientID: service.ClientID, AnswerMode: mcptt.AnswerMode(service.AnswerMode)},
	}
	if body.Info.AccessToken.IsZero() {
		body.Info.RequestURI = service.UserID
	} else if !s.agent.sip.UsesTLS(ctx, s.agent.outgoing(settings.server, sipstack.Message{})) {
		s.tokenExposed.Do(func() { s.agent.emit(nil, TokenExposed{}) })
	}
	var floorKey srtpkey.Set
	if s.agent.UsesMIKEY() {
		csk := mikey.NewKey(mikey.CSK)
		message, err := settings.Security.Keyring.Seal(time.Now(), service.KeyRecipient, csk)
		if err == nil {
			floorKey, err = privateMedia(csk, mikey.UnicastControl, mikey.UnicastControl)
		}
		if err != nil {
			return fmt.Errorf("no floor control key can be sent to %s: %w", service.KeyRecipient, err)
		}
		history := &srtpkey.History{}
		body.MIKEY, floorKey.Send.History, floorKey.Receive.History = [][]byte{message}, history, history
	}
	s.mu.Lock()
	s.renewAfter = forever
	s.mu.Unlock()
	if err := s.publish(ctx, mcptt.EventSettings, forever, body); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.floorKey = floorKey
	return nil
}

// publish replaces our state in an event package (RFC 3903).
func (s *service) publish(ctx context.Context, event string, lifetime time.Duration, body mcptt.Body) error {
	s.mu.Lock()
	tag := s.entityTags[event]
	s.mu.Unlock()
	headers := sipstack.Headers{mcptt.PreferredService()}.With("Event", event).With("Expires", sipstack.Seconds(lifetime))
	send := func(headers sipstack.Headers) (*sipstack.Response, error) {
		settings := s.agent.settings
		return s.agent.sip.Do(ctx, sipstack.MethodPublish, s.agent.outgoing(settings.server, sipstack.Message{Headers: headers, Body: body}))
	}
	var response *sipstack.Response
	var err error
	if tag != "" {
		response, err = send(headers.With("SIP-If-Match", tag))
	}
	if tag == "" || sipstack.StatusOf(err) == sipstack.ConditionFailed {
		response, err = send(headers)
	}
	if err != nil {
		return err
	}
	s.noteResponse(response)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entityTags[event] = response.Headers.Get("SIP-ETag")
	return nil
}

// noteResponse learns where our server is, and when it wants to hear from us again.
func (s *service) noteResponse(response *sipstack.Response) {
	s.trust(response.Flow)
	if granted, ok := response.Headers.Seconds("Expires"); ok && granted > 0 {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.renewAfter = min(s.renewAfter, max(granted/2, serviceRetry))
	}
}

// floorKeys returns the SRTCP keys of floor control toward the server.
func (s *service) floorKeys() (srtpkey.Set, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.floorKey.IsZero() {
		return srtpkey.Set{}, errors.New("the server has no floor control key (CSK) from us; service authorisation must succeed first")
	}
	return s.floorKey, nil
}

// close takes back what we have published and registered, as far as ctx allows.
func (s *service) close(ctx context.Context) {
	s.mu.Lock()
	s.end()
	registration := s.registration
	s.mu.Unlock()
	s.loops.Wait()
	if p := s.currentSession(); p != nil {
		p.hangUp(ctx, nil)
	}
	s.leaveGroups(ctx)
	if registration != nil {
		_ = registration.Remove(ctx) // or else it expires
	}
}
