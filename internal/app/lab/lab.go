// Package lab is a stand-in for an MCPTT core: registrar, participating and
// controlling function (3GPP TS 24.379), floor server and media relay.
//
// It relays speech without decoding it and holds no traffic key. It ends SRTP
// that is keyed by SDES, and passes on untouched what is keyed by MIKEY.
//
// This package does the signalling, and [relay] the media. Locks are taken in
// this order, and never two of a kind: a call's, a client leg's, and then either
// the lab's or those of package relay. An INVITE session's may be taken under any.
// None is held while we wait for a client, or for SAKKE.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Options are what the lab needs besides its file.
type Options struct {
	Listen netip.AddrPort
	Media  netio.Config
	// Keyring holds the keys of [Identity], to which clients send their floor
	// control key. KMS takes its place, and also delivers group keys.
	Keyring *mikey.Keyring
	KMS     *kms.KMS
	// OnEvent is told what happens, one event at a time.
	OnEvent func(Event)
}

// Event is a line for the lab's log.
type Event struct {
	At    time.Time `json:"time"`
	Kind  string    `json:"event"`
	User  string    `json:"user,omitempty"`
	Group string    `json:"group,omitempty"`
	Text  string    `json:"text,omitempty"`
}

// Identity returns the address of the MCPTT server of a lab.
func Identity(config Config) string { return "sip:mcptt@" + cmp.Or(config.Domain, "example.org") }

// Lab is a running lab.
type Lab struct {
	config     Config
	options    Options
	id         sipstack.URI
	sip        mcptt.Endpoint
	sockets    *netio.Engine
	challenger *sipstack.Challenger
	keys       *keyService
	events     serial.Queue
	life       context.Context
	end        context.CancelFunc

	goodbyes sync.WaitGroup
	bearer   *relay.Bearer // nil if there is none

	mu sync.Mutex
	directory
	calls     map[*call]bool
	sessions  map[string]*preEstablished // by name
	sessionOf map[*user]*preEstablished  // each user's latest
}

// Start checks config and begins to serve.
func Start(config Config, options Options) (*Lab, error) {
	if config.Open && !options.Listen.Addr().IsLoopback() {
		return nil, fmt.Errorf("an open lab admits anyone, so it listens only on loopback, not on %v; configure users instead", options.Listen)
	}
	config.Timers.AnswerWait = cmp.Or(config.Timers.AnswerWait, 2*time.Second)
	config.Timers.MemberCheck = cmp.Or(config.Timers.MemberCheck, 20*time.Second)
	if _, err := floor.NewServer(floorConfig(GroupConfig{}, config.Timers)); err != nil {
		return nil, config.Place.Of("timers").Errorf("%w", err)
	}
	if config.Timers.AnswerWait < 0 || config.Timers.MemberCheck < time.Second {
		return nil, config.Place.Of("timers").Errorf("answer_wait cannot be negative, and member_check must be at least 1s")
	}
	directory, err := newDirectory(config)
	if err != nil {
		return nil, err
	}
	l := &Lab{config: config, options: options, directory: directory, challenger: sipstack.NewChallenger(directory.domain), calls: map[*call]bool{}}
	l.sessions, l.sessionOf = map[string]*preEstablished{}, map[*user]*preEstablished{}
	l.id, _ = l.parse("mcptt") // which newDirectory has checked
	l.keys = &keyService{server: l.id.Name(), groupServer: l.id.WithUser("gms").Name(), fixed: options.Keyring, kms: options.KMS}
	l.sip, err = mcptt.Listen(sipstack.Config{
		Listen: options.Listen, KeepFlows: true, TrustAddresses: config.TrustAddresses, Network: options.Media.Network, Tap: options.Media.Tap,
		Methods: []sipstack.Method{sipstack.MethodRegister, sipstack.MethodPublish, sipstack.MethodSubscribe, sipstack.MethodMessage, sipstack.MethodRefer}, Handle: mcptt.Decoding(l.handle),
		Extensions: []string{"multiple-refer", "norefersub", "tdialog"},
	})
	if err != nil {
		return nil, err
	}
	l.sockets = netio.New(options.Media)
	if config.Bearer != nil {
		if l.bearer, err = l.newBearer(*config.Bearer); err != nil {
			l.sip.Close()
			l.sockets.Close()
			return nil, err
		}
	}
	l.life, l.end = context.WithCancel(context.Background())
	l.sip.Serve()
	if options.KMS != nil {
		go l.renewGroupKeys()
	}
	return l, nil
}

// Addr returns the address on which SIP is taken.
func (l *Lab) Addr() netip.AddrPort { return l.sip.Addr() }

// Size returns the numbers of users, groups and running calls.
func (l *Lab) Size() (users, groups, calls int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.users), len(l.groups), len(l.calls)
}

// Close hangs up on everyone, waiting for that until ctx ends.
func (l *Lab) Close(ctx context.Context) {
	l.end()
	l.mu.Lock()
	for _, u := range l.users {
		u.stopExpiry()
	}
	sessions := maps.Clone(l.sessions)
	l.mu.Unlock()
	const why = "the lab is closing"
	for _, c := range l.runningCalls() {
		c.mu.Lock()
		c.release(why)
		c.mu.Unlock()
	}
	for _, s := range sessions {
		s.drop(why)
	}

	said := make(chan struct{})
	go func() {
		l.goodbyes.Wait()
		close(said)
	}()
	select {
	case <-said:
	case <-ctx.Done():
	}
	l.sip.Close()
	if l.bearer != nil {
		l.bearer.Close()
	}
	l.sockets.Close()
	l.events.Wait()
}

func (l *Lab) runningCalls() []*call {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.calls))
}

func (l *Lab) log(event Event) {
	if handle := l.options.OnEvent; handle != nil && !l.events.IsLong() {
		event.At = time.Now()
		l.events.Add(func() { handle(event) })
	}
}

// refusal is a reason to turn a request down.
type refusal struct {
	status  sipstack.Status
	warning sipstack.Warning
}

func (r refusal) Error() string { return fmt.Sprintf("%d %s", r.status, mcptt.Explain(r.warning)) }

func refuse(status sipstack.Status, format string, args ...any) refusal {
	return refusal{status, sipstack.Warning{Text: fmt.Sprintf(format, args...)}}
}

func refuseFor(status sipstack.Status, cause mcptt.Cause) refusal {
	return refusal{status, cause.Warning()}
}

// errAnswered means that a request has had its response, or needs none any more.
var errAnswered = errors.New("answered")

func (l *Lab) handle(request *mcptt.Request) {
	if err := l.dispatch(request); err != nil && !errors.Is(err, errAnswered) {
		l.reject(request, err)
	}
}

func (l *Lab) dispatch(request *mcptt.Request) error {
	if request.Method == sipstack.MethodRefer {
		return l.refer(request)
	}
	u, err := l.identify(request)
	switch {
	case err != nil:
		return err
	case request.Method == sipstack.MethodMessage && request.Body.Usage != nil:
		return l.takeStatus(u, request)
	}
	return map[sipstack.Method]func(*user, *mcptt.Request) error{
		sipstack.MethodRegister: l.register, sipstack.MethodPublish: l.publish, sipstack.MethodSubscribe: l.subscribe, sipstack.MethodMessage: l.relayAlert, sipstack.MethodInvite: l.invite,
	}[request.Method](u, request)
}

func (l *Lab) reject(request *mcptt.Request, err error) {
	r := refusalFor(err)
	request.RejectWith(r.status, r.warning)
	l.log(Event{Kind: "refused", User: request.From.Name(), Text: fmt.Sprintf("%s: %v", request.Method, r)})
}

// identify returns the user who has proved to send a request, under no other name.
func (l *Lab) identify(request *mcptt.Request) (*user, error) {
	if l.life.Err() != nil {
		return nil, refuse(sipstack.ServiceUnavailable, "the lab is closing")
	}
	l.mu.Lock()
	u := l.users[request.From.Name()]
	if u == nil && l.config.Open && len(l.users) < maxUsers {
		u = &user{id: request.From, priority: defaultPriority}
		l.users[u.name()] = u
	}
	l.mu.Unlock()
	if u == nil {
		return nil, refuseFor(sipstack.Forbidden, mcptt.CauseUnknownUser)
	}
	if l.config.Open {
		return u, nil
	}
	if err := l.challenger.Authenticate(request.Request, u.password.Reveal(), u.id.User(), u.id.User()+"@"+u.id.Host()); err != nil {
		if errors.Is(err, sipstack.ErrChallenged) {
			return nil, errAnswered
		}
		return nil, refuse(sipstack.Forbidden, "%v", err)
	}
	if info := request.Body.Info; info != nil && info.CallingUserID != "" && !u.is(info.CallingUserID) {
		return nil, refuse(sipstack.Forbidden, "mcptt-calling-user-id names another user")
	}
	return u, nil
}

func nameOf(address string) string {
	uri, err := sipstack.ParseURI(address)
	if err != nil {
		return ""
	}
	return uri.Name()
}

func (u *user) is(address string) bool { return nameOf(address) == u.name() }

// findGroup makes a chat group for any name in an open lab. The caller holds the lock.
func (l *Lab) findGroup(address string) *group {
	id, err := sipstack.ParseURI(address)
	if err != nil {
		return nil
	}
	g := l.groups[id.Name()]
	if g == nil && l.config.Open && len(l.groups) < maxGroups {
		g = &group{id: id, config: GroupConfig{Type: chat}, affiliates: map[*user]bool{}}
		l.groups[g.name()] = g
	}
	return g
}

// admits reports whether u may use g. An open lab's chat groups take anyone.
func (l *Lab) admits(g *group, u *user) bool {
	return g.admits(u) || l.config.Open && g.config.Type == chat
}

// self is the lab as it names itself in requests and answers.
func (l *Lab) self() sipstack.User { return sipstack.User{ID: l.id, ContactTags: mcptt.ContactTags} }

// focus is the lab as the owner of a call or session.
func (l *Lab) focus(name string) sipstack.User {
	self := l.self()
	self.ContactName, self.ContactTags = name, self.ContactTags+";"+mcptt.TagFocus
	return self
}
