package lab_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// stadium is the example lab with its numbered users, on the real clock.
type stadium struct {
	b       *testing.B
	agents  []*ua.Agent
	calls   chan *ua.Call // that the lab has invited to, once they are up
	granted chan floor.Granted
	heard   chan struct{}
}

func must[T any](b *testing.B, value T, err error) T {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
	return value
}

func newStadium(b *testing.B, members int, network media.Network, options ...phoneOption) *stadium {
	b.Helper()
	config, err := lab.ParseConfig("lab.yaml", configs.Lab)
	setUp := lab.Options{Listen: netip.MustParseAddrPort("127.0.0.1:0")}
	setUp.Media.Network, config.Timers.AnswerWait = network, time.Minute
	server, err := lab.Start(must(b, config, err), setUp)
	server = must(b, server, err)
	b.Cleanup(func() { server.Close(context.Background()) })

	s := &stadium{b: b, calls: make(chan *ua.Call, members), granted: make(chan floor.Granted, 1), heard: make(chan struct{}, members)}
	b.Cleanup(s.close)
	for i := range members {
		phone := ua.Config{
			ID: ct.Address(fmt.Sprint("user", i+1)), Network: network, OnEvent: s.onEvent,
			SIP:      ua.SIPConfig{Registrar: server.Addr().String(), Password: ua.NewSecret(fmt.Sprint("secret-", i+1))},
			Service:  ua.ServiceConfig{Server: lab.Identity(config), Groups: []string{"stadium"}},
			Security: ua.SecurityConfig{TrafficKeys: ct.TrafficKeys(1), SRTP: ua.Required},
		}
		for _, option := range options {
			option(&phone)
		}
		agent, err := ua.New(phone)
		s.agents = append(s.agents, must(b, agent, err))
		must(b, agent, agent.Connect(b.Context()))
	}
	return s
}

func (s *stadium) onEvent(event ua.Event) {
	if _, ok := ua.As[ua.Incoming](event); ok {
		go func() {
			if event.Call.Answer(ua.AnswerOptions{}) == nil {
				s.calls <- event.Call
			}
		}()
	}
	if granted, ok := ua.As[floor.Granted](event); ok {
		s.granted <- granted
	}
	if _, ok := ua.As[media.BurstEnded](event); ok {
		s.heard <- struct{}{}
	}
}

func (s *stadium) close() {
	var closing sync.WaitGroup
	for _, agent := range s.agents {
		closing.Go(func() { agent.Close(context.Background()) })
	}
	closing.Wait()
}

// talk returns when all the others have heard the burst.
func (s *stadium) talk(call *ua.Call) {
	must(s.b, call, call.Talk(s.b.Context(), media.CodedSpeech(ct.Frames(10, 1))))
	for range len(s.agents) - 1 {
		<-s.heard
	}
}

func reportPercentiles(b *testing.B, name string, times []time.Duration) {
	b.Helper()
	slices.Sort(times)
	for _, percentile := range []int{50, 99} {
		b.ReportMetric(times[(len(times)*percentile+99)/100-1].Seconds()*1000, fmt.Sprintf("%s-p%d-ms", name, percentile))
	}
	b.ReportMetric(0, "ns/op")
}

// One participant after another talks to the other 499, on loopback, with SRTP and frame encryption.
func BenchmarkGroupOf500(b *testing.B) {
	s := newStadium(b, 500, nil)
	first, err := s.agents[0].Dial(b.Context(), "stadium", ua.DialOptions{Kind: ua.Prearranged})
	calls := []*ua.Call{must(b, first, err)}
	for len(calls) < len(s.agents) {
		calls = append(calls, <-s.calls)
	}
	var access []time.Duration
	for b.Loop() {
		s.talk(calls[len(access)%len(calls)])
		access = append(access, (<-s.granted).AccessTime)
	}
	var missing int64
	for _, call := range calls {
		stats := call.Stats()
		missing += stats.PacketsSent*int64(len(calls)-1) - stats.Received
	}
	reportPercentiles(b, "access", access)
	b.ReportMetric(float64(missing), "packets-lost")
}

// From the press that makes a group call to the permission to talk, with 50 ms added to each datagram.
func BenchmarkPressToPermission(b *testing.B) {
	for name, options := range map[string][]phoneOption{"on-demand": nil, "pre-established": {preEstablished}} {
		b.Run(name, func(b *testing.B) {
			network := simnet.New(1)
			s := newStadium(b, 2, network, options...)
			network.Impair(simnet.Impairment{Delay: 50 * time.Millisecond})
			var took []time.Duration
			for b.Loop() {
				pressed := time.Now()
				call, err := s.agents[0].Dial(b.Context(), "stadium", ua.DialOptions{Kind: ua.Prearranged, RequestFloor: true})
				must(b, call, err)
				<-s.granted
				took = append(took, time.Since(pressed))
				s.talk(call)
				must(b, call, call.HangUp(b.Context()))
				<-(<-s.calls).Done()
			}
			reportPercentiles(b, "permission", took)
		})
	}
}
