// Package load makes and answers many push-to-talk calls, and measures them.
//
// Each user is a [ua.Agent], and all share one media engine and one coded clip.
// A call has one goroutine, which sleeps while the engine paces its packets.
package load

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	// atOnce is how many users connect, or calls hang up at the end, at the same
	// time. Thousands of requests at once would overflow the server's socket.
	atOnce = 32
	// goodbyeWait is what peers and the registrar get to confirm that we leave,
	// with goodbyeEach more for each user.
	goodbyeWait, goodbyeEach = 2 * time.Second, 2 * time.Millisecond
	maxWarnings              = 20
)

// Config sets up a [Generator].
type Config struct {
	Plan Plan
	// OnlyAnswers makes the plan's number and cap those of the calls that come in. See [Generator.Serve].
	OnlyAnswers bool
	// Speech is said in every burst, round and round. Nil is a siren.
	Speech *speechfile.Speech
	// Formats are all that a call may have.
	Formats []payload.Format
	Media   media.Config
	// Agent returns a user's configuration. It is called from many goroutines.
	Agent func(context.Context, users.User) (ua.Config, error)

	// OnSecond is told how the run stands, once a second and at the end.
	OnSecond func(Sample)
	// Warn is told the first of each kind of trouble, in full.
	Warn func(string)
}

// Generator is one run. After [Generator.Connect], one of Run, FindCapacity,
// Serve and Loop makes its traffic, and [Generator.Close] reports.
type Generator struct {
	config Config
	plan   *Plan
	speech *speech
	engine *media.Engine
	meter  *meter
	pool   *pool
	roster *roster

	// life ends when the calls are to hang up, and patience when they may wait no longer.
	life, patience context.Context
	end, giveUp    context.CancelFunc
	goodbyes       chan struct{}
	// numbered seeds each call's draws, and dialled takes the targets in turn.
	numbered, dialled atomic.Uint64
	// taken counts the calls that have come in, and served those of them that are over.
	taken, served atomic.Int64
	// behind is how long the latest held call waited.
	behind atomic.Int64

	mu         sync.Mutex
	userAgents []*userAgent
	warned     map[string]bool
}

// userAgent is a user at work.
type userAgent struct {
	users.User
	// name is how a call names the user.
	name  string
	agent *ua.Agent
	calls int // guarded by the pool's lock
	// connected says that the first registration is behind it.
	connected atomic.Bool

	// mu puts the events of its legs in order. Early holds those of a call that
	// is up, while Dial has yet to say which leg that is.
	mu     sync.Mutex
	active map[*ua.Call]*activeCall
	early  map[*ua.Call][]ua.Event
}

func newUserAgent(user users.User) *userAgent {
	return &userAgent{User: user, name: nameOf(cmp.Or(user.MCPTTID, user.ID)), active: map[*ua.Call]*activeCall{}, early: map[*ua.Call][]ua.Event{}}
}

// New codes the speech and starts to measure. Ending ctx hangs up every call.
func New(ctx context.Context, config Config) (*Generator, error) {
	speech, err := newSpeech(config.Speech, config.Formats)
	if err != nil {
		return nil, err
	}
	g := &Generator{
		config: config, plan: &config.Plan, speech: speech, engine: media.NewEngine(config.Media),
		pool: newPool(config.Plan.Concurrent), goodbyes: make(chan struct{}, atOnce), warned: map[string]bool{},
	}
	g.meter = startMeter(config.OnSecond, g.Agents)
	g.roster = newRoster(config.OnlyAnswers, g.meter)
	g.life, g.end = context.WithCancel(ctx)
	g.patience, g.giveUp = context.WithCancel(context.WithoutCancel(ctx))
	return g, nil
}

// Connect starts the users' agents, and registers and affiliates them. It
// stops at the first that fails, since a run without it would be a smaller one.
func (g *Generator) Connect(all []users.User) error {
	ctx, fail := context.WithCancelCause(g.life)
	defer fail(nil)
	var done atomic.Int64
	g.meter.enter("connecting users", func() float64 { return float64(done.Load()) / float64(len(all)) })
	userAgents := make([]*userAgent, len(all))
	inParallel(len(all), func(i int) {
		userAgents[i] = newUserAgent(all[i])
		if ctx.Err() != nil {
			return
		}
		if err := g.connect(ctx, userAgents[i]); err != nil && all[i].ID != "" {
			fail(fmt.Errorf("%s: %w", all[i].ID, err))
		} else if err != nil {
			fail(err)
		}
		done.Add(1)
	})
	callers := g.callersAmong(userAgents, all)
	g.pool.setCallers(callers)
	if len(callers) == 0 && !g.config.OnlyAnswers {
		fail(errors.New("none of these users has a group or a target to call"))
	}
	return context.Cause(ctx)
}

// callersAmong leaves out the users who are called, unless all are.
func (g *Generator) callersAmong(userAgents []*userAgent, all []users.User) (callers []*userAgent) {
	called := g.plan.callees(all)
	everyone := !slices.Contains(called, false)
	for i, u := range userAgents {
		if u.Group != "" || u.Target != "" || len(g.plan.Targets) > 0 && (everyone || !called[i]) {
			callers = append(callers, u)
		}
	}
	return callers
}

func (g *Generator) connect(ctx context.Context, u *userAgent) error {
	config, err := g.config.Agent(g.patience, u.User)
	if err != nil {
		return err
	}
	config.Media.Engine, config.Probe.Paced, config.MaxCalls = g.engine, g.meter.paced, math.MaxInt
	config.OnEvent = func(event ua.Event) { g.onEvent(u, event) }
	if u.agent, err = ua.New(config); err != nil {
		return err
	}
	g.mu.Lock()
	g.userAgents = append(g.userAgents, u)
	g.mu.Unlock()
	g.roster.addUser(u.name)

	// A server that we have nothing to show to, such as an open lab, is just called.
	shown := cmp.Or(config.SIP.Password.Reveal(), config.Service.AccessToken.Reveal()) != "" || u.agent.UsesMIKEY()
	if config.SIP.Registrar == "" && (config.Service.Server == "" || !shown && !config.Service.PreEstablish) {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, g.plan.Timeout, fmt.Errorf("registration, authorisation and affiliation were not over in %v; check the registrar and the server, or raise --timeout", g.plan.Timeout))
	defer cancel()
	began := time.Now()
	if err := u.agent.Connect(ctx); err != nil {
		return err
	}
	u.connected.Store(true)
	g.meter.time(figures.Register, time.Since(began))
	g.meter.count(figures.Registered)
	if len(u.agent.Groups()) > 0 {
		g.meter.count(figures.Affiliated)
	}
	return nil
}

// inParallel calls do for each number below n, for a few at a time.
func inParallel(n int, do func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(n, atOnce) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	workers.Wait()
}

// Agents returns the users' agents.
func (g *Generator) Agents() (agents []*ua.Agent) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, u := range g.userAgents {
		agents = append(agents, u.agent)
	}
	return agents
}

// warnOnce tells text unless something of its kind has been told.
func (g *Generator) warnOnce(kind, text string) {
	g.mu.Lock()
	isNews := !g.warned[kind] && len(g.warned) < maxWarnings
	if isNews {
		g.warned[kind] = true
	}
	g.mu.Unlock()
	if isNews && g.config.Warn != nil {
		g.config.Warn(text)
	}
}

// Close hangs up, unregisters, and returns the report, which is still to be concluded.
func (g *Generator) Close() *figures.Report {
	stopped := g.life.Err() != nil
	g.meter.enter("hanging up", endless)
	g.end()
	g.pool.drain(goodbyeWait)
	// The calls that still wait for their turn now send their BYE, unconfirmed.
	g.giveUp()

	g.meter.countSIPOverflow() // while the sockets are open
	agents := g.Agents()
	leaving, cancel := context.WithTimeout(context.Background(), goodbyeWait+goodbyeEach*time.Duration(len(agents)))
	defer cancel()
	inParallel(len(agents), func(i int) { agents[i].Close(leaving) })
	g.pool.awaitIdle(context.Background()) // closing has ended the calls that waited for an ACK
	g.engine.Close()
	g.meter.enter("ended", func() float64 { return 1 })

	report := g.meter.close()
	report.Runs, report.Stopped = []string{rand.Text()}, stopped
	return report
}
