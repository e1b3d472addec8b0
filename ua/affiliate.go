package ua

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// affiliationWait is how long the server may take to say how an affiliation went.
const affiliationWait = 3 * time.Second

// affiliation is which groups we want, and have (TS 24.379 §9.2.1).
type affiliation struct {
	wanted, granted []string
	subscription    *sipstack.Dialog
	// publishID names the latest PUBLISH. Settled is closed when a NOTIFY gives its outcome.
	publishID string
	settled   chan struct{}
}

var errNoServer = invalid("this needs an MCPTT server; name one")

// Affiliate makes these the groups whose calls and alerts we get, in place of
// those before. The error names any that the server did not grant.
func (a *Agent) Affiliate(ctx context.Context, groups ...string) error {
	if a.settings.server.IsZero() {
		return errNoServer
	}
	wanted, err := a.settings.groupNames(groups)
	if err != nil {
		return err
	}
	return publicError(a.service.affiliate(ctx, func(state *affiliation) { state.wanted = wanted }))
}

// Groups returns the groups that the server last said we are affiliated to.
func (a *Agent) Groups() []string {
	a.service.mu.Lock()
	defer a.service.mu.Unlock()
	return slices.Clone(a.service.affiliation.granted)
}

func (s *settings) groupNames(groups []string) ([]string, error) {
	var all []string
	for _, group := range groups {
		uri, err := s.address(group)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(all, uri.Name()) {
			all = append(all, uri.Name())
		}
	}
	return all, nil
}

// affiliateAgain starts afresh, for a server that may have restarted.
func (s *service) affiliateAgain(ctx context.Context) error {
	return s.affiliate(ctx, func(state *affiliation) {
		if state.subscription != nil {
			state.subscription.Close()
			state.subscription = nil
		}
	})
}

func (s *service) affiliate(ctx context.Context, change func(*affiliation)) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	s.mu.Lock()
	change(&s.affiliation)
	s.affiliation.publishID, s.affiliation.settled = rand.Text()[:12], make(chan struct{})
	state := s.affiliation
	s.mu.Unlock()
	if len(state.wanted) == 0 && len(state.granted) == 0 {
		return nil
	}

	if state.subscription == nil {
		if err := s.subscribe(ctx); err != nil {
			return fmt.Errorf("cannot subscribe to our affiliations: %w", err)
		}
	}
	if err := s.publishGroups(ctx, state); err != nil {
		return fmt.Errorf("cannot affiliate: %w", err)
	}
	select {
	case <-state.settled:
	case <-time.After(affiliationWait):
	case <-ctx.Done():
		return ctx.Err()
	}
	granted := s.agent.Groups()
	if missing := slices.DeleteFunc(slices.Clone(state.wanted), func(g string) bool { return slices.Contains(granted, g) }); len(missing) > 0 {
		return fmt.Errorf("the server has not affiliated us to %s; check the name, and that we are a member", strings.Join(missing, ", "))
	}
	return nil
}

func (s *service) aboutUs() *mcptt.Info {
	return &mcptt.Info{RequestURI: s.agent.settings.Service.UserID}
}

func (s *service) publishGroups(ctx context.Context, state affiliation) error {
	service := s.agent.settings.Service
	if len(state.wanted) == 0 {
		return s.publish(ctx, mcptt.EventPresence, 0, mcptt.Body{Info: s.aboutUs()})
	}
	client := mcptt.ClientAffiliations{ClientID: service.ClientID}
	for _, group := range state.wanted {
		client.Groups = append(client.Groups, mcptt.Affiliation{Group: group})
	}
	presence := &mcptt.Presence{User: service.UserID, Clients: []mcptt.ClientAffiliations{client}, PublishID: state.publishID}
	return s.publish(ctx, mcptt.EventPresence, forever, mcptt.Body{Info: s.aboutUs(), Presence: presence})
}

func subscriptionHeaders(lifetime time.Duration) sipstack.Headers {
	return sipstack.Headers{mcptt.PreferredService()}.With("Event", mcptt.EventPresence).
		With("Accept", mcptt.TypePresence).With("Expires", sipstack.Seconds(lifetime))
}

func (s *service) subscribe(ctx context.Context) error {
	settings := s.agent.settings
	message := sipstack.Message{Headers: subscriptionHeaders(forever), Body: mcptt.Body{Info: s.aboutUs()}}
	subscription, response, err := s.agent.sip.Subscribe(ctx, s.agent.outgoing(settings.server, message))
	if err != nil {
		return err
	}
	s.noteResponse(response)
	s.mu.Lock()
	s.affiliation.subscription = subscription
	s.mu.Unlock()
	subscription.Serve(sipstack.Handlers{Request: mcptt.Decoding(s.onNotify)})
	return nil
}

func (s *service) onNotify(request *mcptt.Request) {
	if request.Method != sipstack.MethodNotify {
		request.RejectMethod()
		return
	}
	_ = request.Respond(sipstack.OK, sipstack.Message{})
	if presence := request.Body.Presence; presence != nil {
		s.takeAffiliations(presence)
	}
	if strings.HasPrefix(strings.ToLower(request.Headers.Get("Subscription-State")), "terminated") {
		time.AfterFunc(serviceRetry, s.renew)
	}
}

func (s *service) takeAffiliations(presence *mcptt.Presence) {
	service := s.agent.settings.Service
	var granted []string
	pending := false
	for _, client := range presence.Clients {
		if client.ClientID != service.ClientID && !sipstack.SameName(client.ClientID, service.UserID) {
			continue // another of the user's devices
		}
		for _, a := range client.Groups {
			pending = pending || a.Status == mcptt.Affiliating
			if uri, err := sipstack.ParseURI(a.Group); err == nil && (a.Status == mcptt.Affiliated || a.Status == "") {
				granted = append(granted, uri.Name())
			}
		}
	}
	slices.Sort(granted)

	s.mu.Lock()
	defer s.mu.Unlock()
	state := &s.affiliation
	if !slices.Equal(granted, state.granted) {
		state.granted = granted
		s.agent.emit(nil, Affiliation{slices.Clone(granted)})
	}
	asWanted := slices.Equal(granted, slices.Sorted(slices.Values(state.wanted)))
	if state.publishID != "" && (asWanted || presence.PublishID == state.publishID && !pending) {
		state.publishID = ""
		close(state.settled)
	}
}

func (s *service) leaveGroups(ctx context.Context) {
	s.mu.Lock()
	subscription := s.affiliation.subscription
	s.mu.Unlock()
	if subscription == nil {
		return
	}
	// Whatever fails here, the server drops with the registration.
	_, _ = subscription.Do(ctx, sipstack.MethodSubscribe, sipstack.Message{Headers: subscriptionHeaders(0)})
	_ = s.publishGroups(ctx, affiliation{})
}
