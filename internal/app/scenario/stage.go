package scenario

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// goodbyeWait is how long peers and the registrar get to confirm that we leave.
const goodbyeWait = 2 * time.Second

// Environment is where a scenario runs. Each field is optional.
type Environment struct {
	// Network replaces the system's.
	Network media.Network
	// Capture sees each packet once, also one between two agents.
	Capture media.Tap
	// Warn is told what the user should know, from any goroutine.
	Warn func(string)
	// OnTokenExposed is given the warning of each agent whose access token leaves the process without TLS.
	OnTokenExposed func(string)
}

// stage is what the agents of one run share.
type stage struct {
	scenario *Scenario
	actors   []*actor
	lab      *lab.Lab
	meetings map[string]*meeting
	ladder   ladder
	keys     keyMaker
	capture  media.Tap

	mu sync.Mutex
	// lifelines has the agents by their SIP addresses.
	lifelines map[netip.AddrPort]string
	// recorders has, for each flow, the one agent whose view of it is captured.
	recorders map[flow]*actor
}

func newStage(s *Scenario, capture media.Tap) *stage {
	st := &stage{
		scenario: s, meetings: newMeetings(s.roles), capture: capture,
		lifelines: map[netip.AddrPort]string{}, recorders: map[flow]*actor{},
	}
	for _, r := range s.roles {
		st.actors = append(st.actors, &actor{role: r, stage: st, journal: newJournal(), listener: newListener()})
	}
	return st
}

// Run takes the steps until all are done or one fails. The error is for a
// scenario that could not begin, and then nothing was sent, or for ctx.
func (s *Scenario) Run(ctx context.Context, env Environment) (*Result, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	st := newStage(s, env.Capture)
	defer st.close()
	if err := st.startLab(env); err != nil {
		return nil, err
	}
	for _, a := range st.actors {
		if err := st.startAgent(ctx, a, env); err != nil {
			if _, isPlaced := errors.AsType[*yamlfile.Error](err); !isPlaced {
				err = a.place.Errorf("%w", err)
			}
			return nil, err
		}
	}
	return st.perform(ctx)
}

func (st *stage) startLab(env Environment) (err error) {
	s := st.scenario
	if !slices.ContainsFunc(s.roles, func(r *role) bool { return r.inLab }) {
		return nil
	}
	var listen config.Address
	listen.OrLoopback(0)
	options := lab.Options{
		Listen: listen.AddrPort,
		Media:  netio.Config{Network: env.Network, FirstPort: s.lab.MediaPorts.First, LastPort: s.lab.MediaPorts.Last},
	}
	if slices.ContainsFunc(s.roles, func(r *role) bool { return r.keysToMake() >= mikeyKeys }) {
		if options.KMS, err = st.keys.keyServer(); err != nil {
			return err
		}
		st.keys.users = append(st.keys.users, lab.Identity(s.lab))
	}
	st.lab, err = lab.Start(s.lab, options)
	return err
}

func (st *stage) startAgent(ctx context.Context, a *actor, env Environment) error {
	settings := a.settings
	if a.inLab {
		settings.Registrar = st.lab.Addr().String()
	}
	if env.Network == nil {
		settings.ListenToward(ctx, a.firstStranger())
	}
	settings.Listen.OrLoopback(0)
	agent, err := settings.Agent(ctx, func(text string) {
		if env.Warn != nil {
			env.Warn(a.name + ": " + text)
		}
	})
	if err = cmp.Or(err, st.keys.give(a.role, &agent.Security)); err != nil {
		return err
	}
	agent.Network, agent.OnEvent = env.Network, func(event ua.Event) {
		if _, exposed := event.What.(ua.TokenExposed); exposed && !a.inLab && env.OnTokenExposed != nil {
			env.OnTokenExposed(console.Describe(event).Text)
		}
		a.onEvent(event)
	}
	a.hook(&agent)
	if a.agent, err = ua.New(agent); err != nil {
		return err
	}
	a.attach(a.agent, settings.ListenTLS.AddrPort)
	return nil
}

// firstStranger returns the first who is called and is no agent, if anyone is.
func (r *role) firstStranger() string {
	for _, s := range r.steps {
		if call, ok := s.action.(*callStep); ok && r.scenario.role(call.Target) == nil {
			return call.Target
		}
	}
	return ""
}

// attach gives the actor its agent, which may take TLS on an address of its own.
func (a *actor) attach(agent *ua.Agent, tls netip.AddrPort) {
	a.agent = agent
	a.stage.setLifeline(agent.Addr(), a.name)
	a.stage.setLifeline(tls, a.name)
}

// perform lets all act side by side. The first failure stops the others.
func (st *stage) perform(ctx context.Context) (*Result, error) {
	acting, stop := context.WithCancel(ctx)
	defer stop()
	result := &Result{Scenario: st.scenario, Began: time.Now(), keys: &st.keys}
	var once sync.Once
	conclude := func(failure *Failure) {
		once.Do(func() {
			result.Failure, result.Duration, result.Ladder = failure, time.Since(result.Began), st.ladder.snapshot(st.scenario.Agents())
			for _, a := range st.actors {
				if s := a.at.Load(); s != nil && failure != nil {
					failure.Others = append(failure.Others, a.position(s))
				}
			}
			stop()
		})
	}
	var all sync.WaitGroup
	var watcher sync.WaitGroup
	watcher.Go(func() { result.Stall, result.allStalls = watchStalls(acting.Done()) })
	for _, a := range st.actors {
		all.Go(func() {
			if failure := a.act(acting); failure != nil {
				conclude(failure)
			}
		})
	}
	all.Wait()
	conclude(nil)
	watcher.Wait()
	for _, a := range st.actors {
		st.keys.groups = append(st.keys.groups, a.agent.Groups()...)
	}
	slices.Sort(st.keys.groups)
	st.keys.groups = slices.Compact(st.keys.groups)
	return result, ctx.Err()
}

func (st *stage) close() {
	ctx, cancel := context.WithTimeout(context.Background(), goodbyeWait)
	defer cancel()
	var all sync.WaitGroup
	for _, a := range st.actors {
		all.Go(func() {
			_ = a.releaseButton()
			if a.agent != nil {
				a.agent.Close(ctx)
			}
			a.background.Wait()
		})
	}
	all.Wait()
	if st.lab != nil {
		st.lab.Close(ctx)
	}
}

func (st *stage) actor(name string) *actor {
	if i := slices.Index(st.scenario.Agents(), name); i >= 0 {
		return st.actors[i]
	}
	return nil
}

func (st *stage) setLifeline(addr netip.AddrPort, agent string) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.lifelines[addr] = agent
}

// lifelineAt returns who has a SIP address.
func (st *stage) lifelineAt(addr netip.AddrPort) string {
	st.mu.Lock()
	defer st.mu.Unlock()
	everywhere4, everywhere6 := netip.AddrPortFrom(netip.IPv4Unspecified(), addr.Port()), netip.AddrPortFrom(netip.IPv6Unspecified(), addr.Port())
	return cmp.Or(st.lifelines[addr], st.lifelines[everywhere4], st.lifelines[everywhere6], network)
}

// lifelineAtURI is lifelineAt for an address such as sip:bob@127.0.0.1:5060.
func (st *stage) lifelineAtURI(uri string) string {
	addr, err := netip.ParseAddrPort(uri[strings.LastIndex(uri, "@")+1:])
	if err != nil {
		return network
	}
	return st.lifelineAt(addr)
}

// records reports whether the capture is to get an agent's view of a flow.
func (st *stage) records(a *actor, f flow) bool {
	if st.capture == nil || len(st.actors) == 1 {
		return st.capture != nil
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	st.recorders[f] = cmp.Or(st.recorders[f], a)
	return st.recorders[f] == a
}
