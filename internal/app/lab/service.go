package lab

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func eventOf(request *mcptt.Request) string {
	event, _, _ := strings.Cut(request.Headers.Get("Event"), ";")
	return strings.ToLower(strings.TrimSpace(event))
}

func lifetimeOf(request *mcptt.Request) time.Duration {
	if lifetime, given := request.Headers.Seconds("Expires"); given {
		return lifetime
	}
	return time.Duration(mcptt.ExpiresNever) * time.Second
}

// publish takes service settings and affiliations (TS 24.379 §7.3, §9.2.2).
func (l *Lab) publish(u *user, request *mcptt.Request) error {
	if info := request.Body.Info; info != nil && info.RequestURI != "" && !u.is(info.RequestURI) {
		return refuse(sipstack.Forbidden, "a user can publish only about itself")
	}
	lifetime := lifetimeOf(request)
	confirm := func() error {
		headers := sipstack.Headers{}.With("Expires", sipstack.Seconds(lifetime)).With("SIP-ETag", rand.Text()[:12])
		return answered(request.Respond(sipstack.OK, sipstack.Message{Headers: headers}))
	}
	isRefresh := request.Headers.Get("SIP-If-Match") != "" && request.Body.Info == nil && request.Body.Presence == nil && lifetime > 0
	switch event := eventOf(request); {
	case event != mcptt.EventSettings && event != mcptt.EventPresence:
		return refuse(sipstack.BadEvent, "only poc-settings and presence are published here")
	case isRefresh:
		if err := l.checkAuthorised(u); err != nil {
			return err
		}
		return confirm()
	case event == mcptt.EventSettings:
		if err := l.authorise(u, request); err != nil {
			return err
		}
		defer l.announce(u)
		return confirm()
	}
	if err := l.checkAuthorised(u); err != nil {
		return err
	}
	presence := cmp.Or(request.Body.Presence, &mcptt.Presence{})
	if lifetime == 0 {
		presence.Clients = nil
	}
	joined := l.affiliate(u, request, presence)
	err := confirm()
	l.deliverGroupKeys(u, joined)
	l.notify(u, presence.PublishID)
	for _, g := range joined {
		l.inviteLate(g, u)
	}
	return err
}

// authorise checks the access token, and takes the client's settings and CSK.
func (l *Lab) authorise(u *user, request *mcptt.Request) error {
	info := cmp.Or(request.Body.Info, &mcptt.Info{})
	// Settings may follow an authorisation by REGISTER without the token (§7.2.3).
	settingsAlone := info.AccessToken.IsZero() && l.checkAuthorised(u) == nil
	if needsToken := !l.config.Open && !u.token.IsZero() && !settingsAlone; needsToken && !u.token.Equal(info.AccessToken) {
		return refuseFor(sipstack.Forbidden, mcptt.CauseAuthorisationFailed)
	}
	var floorKeys srtpkey.Set
	for _, message := range request.Body.MIKEY {
		var err error
		if floorKeys, err = l.keys.openFloorKey(u, message); err != nil {
			l.log(Event{Kind: "key_refused", User: u.name(), Text: err.Error()})
			return refusalForKey(err)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	u.authorised, u.floorKeys, u.clientID = true, floorKeys, info.ClientID
	u.published = route{u.id, request.Flow, request.Proxy}
	if settings := request.Body.Settings; settings != nil {
		u.answerMode = settings.AnswerMode
	}
	l.log(Event{Kind: "authorised", User: u.name()})
	return nil
}

// checkAuthorised asks for service authorisation only of users who have a token.
func (l *Lab) checkAuthorised(u *user) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if u.authorised || u.token.IsZero() || l.config.Open {
		return nil
	}
	return refusal{sipstack.Forbidden, mcptt.CauseAuthorisationFailed.Because("service authorisation is missing; name the MCPTT server and give the access token")}
}

// affiliate replaces a user's groups with those wanted that it may use, and returns them.
func (l *Lab) affiliate(u *user, request *mcptt.Request, wanted *mcptt.Presence) []*group {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range u.groups {
		delete(g.affiliates, u)
	}
	u.groups = nil
	var names []string
	for _, client := range wanted.Clients {
		u.clientID = cmp.Or(client.ClientID, u.clientID)
		for _, affiliation := range client.Groups {
			if g := l.findGroup(affiliation.Group); g != nil && l.admits(g, u) && !g.affiliates[u] {
				g.affiliates[u], u.groups, names = true, append(u.groups, g), append(names, g.name())
			}
		}
	}
	u.published = route{u.id, request.Flow, request.Proxy}
	l.log(Event{Kind: "affiliated", User: u.name(), Text: cmp.Or(strings.Join(names, ", "), "no group")})
	return slices.Clone(u.groups)
}

// subscription is a client's subscription to its own affiliations.
type subscription struct {
	dialog *sipstack.Dialog
	// notices keeps NOTIFYs in their order.
	notices serial.Queue
}

func (l *Lab) subscribe(u *user, request *mcptt.Request) error {
	if eventOf(request) != mcptt.EventPresence {
		return refuse(sipstack.BadEvent, "only presence can be subscribed to here")
	}
	if info := request.Body.Info; info != nil && info.RequestURI != "" && !u.is(info.RequestURI) {
		return refuse(sipstack.Forbidden, "a user can subscribe only to its own affiliations")
	}
	if err := l.checkAuthorised(u); err != nil {
		return err
	}
	d, _, err := request.Accept(l.self(), expiring(request))
	if err != nil {
		return errAnswered
	}
	l.mu.Lock()
	if u.subscription != nil {
		u.subscription.dialog.Close()
	}
	s := &subscription{dialog: d}
	u.subscription = s
	l.mu.Unlock()

	refreshed := func(request *mcptt.Request) {
		if lifetimeOf(request) > 0 {
			l.notify(u, "")
			return
		}
		s.notices.Add(func() {
			l.send(s, "terminated;reason=timeout", l.presenceOf(u, ""))
			d.Close()
		})
	}
	refreshed(request)
	d.Serve(sipstack.Handlers{Request: mcptt.Decoding(func(request *mcptt.Request) {
		if request.Method != sipstack.MethodSubscribe {
			request.RejectMethod()
		} else if _, err := request.Confirm(expiring(request)); err == nil {
			refreshed(request)
		}
	})})
	return nil
}

func expiring(request *mcptt.Request) sipstack.Message {
	return sipstack.Message{Headers: sipstack.Headers{}.With("Expires", sipstack.Seconds(lifetimeOf(request)))}
}

func (l *Lab) presenceOf(u *user, publishID string) *mcptt.Presence {
	l.mu.Lock()
	defer l.mu.Unlock()
	client := mcptt.ClientAffiliations{ClientID: cmp.Or(u.clientID, u.name())}
	for _, g := range u.groups {
		client.Groups = append(client.Groups, mcptt.Affiliation{Group: g.name(), Status: mcptt.Affiliated})
	}
	return &mcptt.Presence{User: u.name(), Clients: []mcptt.ClientAffiliations{client}, PublishID: publishID}
}

func (l *Lab) notify(u *user, publishID string) {
	l.mu.Lock()
	s := u.subscription
	l.mu.Unlock()
	if s != nil {
		presence := l.presenceOf(u, publishID)
		s.notices.Add(func() { l.send(s, "active", presence) })
	}
}

func (l *Lab) send(s *subscription, state string, presence *mcptt.Presence) {
	headers := sipstack.Headers{}.With("Event", mcptt.EventPresence).With("Subscription-State", state)
	if _, err := s.dialog.Do(l.life, sipstack.MethodNotify, sipstack.Message{Headers: headers, Body: mcptt.Body{Presence: presence}}); err != nil {
		s.dialog.Close() // RFC 6665 §4.2.2
	}
}

// relayAlert passes an emergency alert to a group's affiliates (TS 24.379 §12.1.3).
func (l *Lab) relayAlert(u *user, request *mcptt.Request) error {
	info := request.Body.Info
	if info == nil || info.Alert == mcptt.Absent {
		return refuse(sipstack.BadRequest, "only emergency alerts are taken in a MESSAGE")
	}
	if err := l.checkAuthorised(u); err != nil {
		return err
	}
	l.mu.Lock()
	g, err := l.groupFor(u, info.RequestURI)
	var affiliates []*user
	if err == nil {
		affiliates = slices.Collect(maps.Keys(g.affiliates))
	}
	l.mu.Unlock()
	switch {
	case err != nil:
		return err
	case u.noEmergency:
		return errNoEmergency
	}
	l.log(Event{Kind: "alert", User: u.name(), Group: g.name(), Text: map[mcptt.Indicator]string{mcptt.True: "raised", mcptt.False: "cancelled"}[info.Alert]})
	err = answered(request.Respond(sipstack.OK, sipstack.Message{}))
	for _, member := range affiliates {
		body := mcptt.Body{Info: &mcptt.Info{RequestURI: member.name(), CallingUserID: u.name(), CallingGroupID: g.name(), Alert: info.Alert}}
		if member == u {
			body.Info.AlertReceived = mcptt.True
		} else {
			body.Location = request.Body.Location
		}
		go func() { _ = l.page(l.life, member, body) }() // one who misses it cannot be helped
	}
	return err
}

var errNoEmergency = refusal{sipstack.Forbidden, mcptt.CauseNotAllowed.Because("this user may not declare an emergency")}

// groupFor returns a group that u may use. The caller holds the lock.
func (l *Lab) groupFor(u *user, address string) (*group, error) {
	g := l.findGroup(address)
	switch {
	case g == nil:
		return nil, refuseFor(sipstack.NotFound, mcptt.CauseUnknownGroup)
	case !l.admits(g, u):
		return nil, refuseFor(sipstack.Forbidden, mcptt.CauseNotMember)
	}
	return g, nil
}
