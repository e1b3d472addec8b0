package ua_test

import (
	"runtime"
	"testing"
	"time"
	"weak"

	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

// Its SIP transactions linger for 32 s, which under load is tens of thousands of calls.
func TestACallThatHasEndedLeavesMemoryAtOnce(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		ended := make(chan weak.Pointer[ua.Call], 2)
		// A Phone would keep its events, and so the calls.
		newAgent := func(name string) *ua.Agent {
			config := encrypted()
			config.ID, config.Network, config.SIP.Listen = ct.Address(name), w.Net, w.NewHost()
			config.OnEvent = func(event ua.Event) {
				switch event.What.(type) {
				case ua.Incoming:
					go func() { _ = event.Call.Answer(ua.AnswerOptions{}) }() // Dial tells
				case ua.Ended:
					ended <- weak.Make(event.Call)
				}
			}
			agent, err := ua.New(config)
			w.Check(err)
			w.AtEnd(agent.Close)
			return agent
		}
		call, err := newAgent("alice").Dial(w.Context(), newAgent("bob").Contact(), ua.DialOptions{})
		w.Check(err)
		w.Check(call.HangUp(w.Context()))
		w.Pass(time.Second)
		runtime.GC()
		for range cap(ended) {
			if kept := (<-ended).Value(); kept != nil {
				t.Errorf("a call is still in memory: %+v", kept.Info())
			}
		}
	})
}
