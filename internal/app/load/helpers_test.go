package load_test

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// rig is a generator on a host of its own.
type rig struct {
	*load.Generator
	host netip.AddrPort
	stop context.CancelFunc

	config load.Config
	users  []users.User
	agent  func(*ua.Config, users.User)

	mu       sync.Mutex
	warnings []string
}

type option func(*rig)

func withAgent(change func(*ua.Config)) option {
	return func(r *rig) {
		before := r.agent
		r.agent = func(c *ua.Config, u users.User) { before(c, u); change(c) }
	}
}

func withFormat(format payload.Format) option {
	return func(r *rig) {
		r.config.Formats = []payload.Format{format}
		if !format.IsTETRA() {
			withAgent(func(c *ua.Config) { c.Security.TrafficKeys = nil })(r)
		}
	}
}

func newRig(w *ct.World, plan load.Plan, options ...option) *rig {
	r := &rig{host: w.NewHost(), users: []users.User{{}}, agent: func(*ua.Config, users.User) {}}
	plan.Timeout, plan.Seed = cmp.Or(plan.Timeout, 10*time.Second), 1
	r.config = load.Config{
		Plan: plan, Formats: []payload.Format{payload.BB}, Media: media.Config{Network: w.Net},
		Agent: func(_ context.Context, user users.User) (ua.Config, error) {
			config := ua.Config{
				ID: user.ID, Network: w.Net, SIP: ua.SIPConfig{Listen: r.host}, Media: ua.MediaConfig{Formats: r.config.Formats},
				Security: ua.SecurityConfig{TrafficKeys: ct.TrafficKeys(1)},
			}
			r.agent(&config, user)
			return config, nil
		},
		Warn: func(text string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.warnings = append(r.warnings, text)
		},
	}
	for _, option := range options {
		option(r)
	}
	ctx, stop := context.WithCancel(w.Context())
	var err error
	r.stop = stop
	r.Generator, err = load.New(ctx, r.config)
	w.Check(err)
	return r
}

func start(w *ct.World, plan load.Plan, options ...option) *rig {
	r := newRig(w, plan, options...)
	w.Check(r.Connect(r.users))
	return r
}

func startAnswering(w *ct.World, plan load.Plan, options ...option) *rig {
	return start(w, plan, append(options, func(r *rig) { r.config.OnlyAnswers = true })...)
}

func (r *rig) address() []string { return []string{"sip:bob@" + r.host.String()} }

func (r *rig) run() *figures.Report {
	r.Run()
	return r.finish()
}

func (r *rig) finish() *figures.Report {
	report := r.Close()
	report.Conclude(nil)
	return report
}

func steady(calls int64, rate float64) load.Arrivals {
	return load.Arrivals{Calls: calls, Rate: load.Rate{From: rate, To: rate}}
}

// atLab starts the example lab, and makes the rig its numbered users.
func atLab(w *ct.World, pattern, group string, change func(*lab.Config, *lab.Options)) option {
	config, err := lab.ParseConfig("lab.yaml", configs.Lab)
	w.Check(err)
	options := lab.Options{Listen: w.NewHost(), Media: netio.Config{Network: w.Net}, OnEvent: func(lab.Event) {}}
	if change != nil {
		change(&config, &options)
	}
	server, err := lab.Start(config, options)
	w.Check(err)
	w.AtEnd(server.Close)
	return func(r *rig) {
		r.users, err = users.Range(pattern)
		w.Check(err)
		for i := range r.users {
			r.users[i].Group = group
		}
		r.agent = func(c *ua.Config, user users.User) {
			c.SIP = ua.SIPConfig{Listen: netip.AddrPortFrom(r.host.Addr(), 0), Registrar: options.Listen.String(), Password: ua.NewSecret(user.Fill("secret-{n}"))}
			c.Service.Server = lab.Identity(config)
			if group != "" {
				c.Service.Groups = []string{group}
			}
			if options.KMS != nil {
				c.Security = ua.SecurityConfig{Keyring: w.Keyring(options.KMS, user.Fill("user{n}"))}
			}
		}
	}
}

type counts map[figures.Counter]int64

func wantCounts(w *ct.World, report *figures.Report, want counts) {
	w.T.Helper()
	for counter, n := range want {
		if got := report.Counts[counter]; got != n {
			w.T.Errorf("%v is %d, want %d; failures: %v", counter, got, n, report.Causes)
		}
	}
}

func wantSome(w *ct.World, report *figures.Report, counters ...figures.Counter) {
	w.T.Helper()
	for _, counter := range counters {
		if report.Counts[counter] == 0 {
			w.T.Errorf("%v is 0; failures: %v", counter, report.Causes)
		}
	}
}

// wantTime allows for the histogram's three digits.
func wantTime(w *ct.World, what string, got, want time.Duration) {
	w.T.Helper()
	if (got - want).Abs() > want/500 {
		w.T.Errorf("%s is %v, want %v", what, got, want)
	}
}
