package scenario

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/ua"
)

func solo(steps string) string { return "version: 1\nagents:\n  tester:\n    steps: [" + steps + "]" }

func TestAnswererTakesCallsInTurn(t *testing.T) {
	s := mustParse(t, solo("{expect: request, method: INVITE}, {expect: incoming, peer: alice}, answer, {expect: speech, exactly: check, within: 3s}"), Options{})
	inBubble(t, func(t *testing.T, network *simnet.Network) {
		t.Helper()
		answerer, err := NewAnswerer(s)
		if err != nil {
			t.Fatal(err)
		}
		results := make(chan *Result, 3)
		agent, err := answerer.NewAgent(ua.Config{Network: network, OnEvent: func(event ua.Event) {
			if _, isIncoming := event.What.(ua.Incoming); isIncoming {
				go func() {
					result, err := answerer.Take(t.Context(), event.Call)
					results <- result
					if err != nil && !errors.Is(err, ua.ErrCancelled) {
						t.Error(err)
					}
				}()
			}
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer agent.Close(context.WithoutCancel(t.Context()))

		target := "'" + agent.Contact() + "'"
		callers := duet("id: 'sip:alice@example.org'",
			"call: "+target+"; meet: up; play: check; {expect: ended, by_peer: on}",
			"meet: up; {call: "+target+", cancel_after: 100ms}; call: "+target+"; {expect: call, setup_time: 1s..}; play: reply; {expect: ended, by_peer: on}")
		result, err := mustParse(t, callers, Options{}).Run(t.Context(), Environment{Network: network})
		if err != nil {
			t.Fatal(err)
		}
		mustPass(t, result)
		<-time.After(time.Second)
		if cancelled, first, second := <-results, <-results, <-results; cancelled != nil || first.Failure != nil ||
			second.Failure == nil || !strings.Contains(second.Failure.Instead, "not what the file has") {
			t.Errorf("got %v, %+v and %+v", cancelled, first.Failure, second.Failure)
		}
	})
}

func TestAnswererRefusesWhatItCannotRun(t *testing.T) {
	for text, want := range map[string]string{
		duet("", "answer", "answer"):                      "has one agent",
		solo("pause: 1s"):                                 "nothing takes the call",
		solo("answer") + "\n    test_keys: mikey":         "give a key file",
		solo("register, answer") + "\n    id: sip:a@b.cc": "registers by itself",
	} {
		if _, err := NewAnswerer(mustParse(t, text, Options{})); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
