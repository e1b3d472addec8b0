package load

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

func settled(t *testing.T, settings config.Settings, change func(*Order)) *Order {
	t.Helper()
	o := &Order{Plan: DefaultPlan(), Target: "sip:bob@127.0.0.1:9"}
	change(o)
	settings.Listen.OrLoopback(0) // so that no route is looked up
	if err := o.Settle(t.Context(), &settings); err != nil {
		t.Fatal(err)
	}
	return o
}

func TestOrderSettlesTheArrivals(t *testing.T) {
	for name, c := range map[string]struct {
		given      Arrivals
		concurrent int
		want       Arrivals
	}{
		"nothing":        {Arrivals{}, 0, Arrivals{Rate: Rate{10, 10}}},
		"a cap":          {Arrivals{}, 1000, Arrivals{Rate: Rate{100, 100}}},
		"a vast cap":     {Arrivals{}, 1e6, Arrivals{Rate: Rate{500, 500}}},
		"a ramp's time":  {Arrivals{Ramp: time.Minute}, 0, Arrivals{Rate: Rate{0, 10}, Ramp: time.Minute}},
		"a ramp's calls": {Arrivals{Rate: Rate{1, 3}, Calls: 120}, 0, Arrivals{Rate: Rate{1, 3}, Calls: 120, Ramp: time.Minute}},
	} {
		o := settled(t, config.Settings{}, func(o *Order) { o.Plan.Arrivals, o.Plan.Concurrent = c.given, c.concurrent })
		if o.Plan.Arrivals != c.want || o.Plan.Talk != (Span{}) {
			t.Errorf("%s: got %+v", name, o.Plan)
		}
	}
}

func TestSearchStepsByItsFirstRate(t *testing.T) {
	o := settled(t, config.Settings{}, func(o *Order) { o.FindCapacity, o.Plan.Rate = true, Rate{50, 200} })
	if s := o.Search; s.Rate != (Rate{50, 200}) || s.Step != 50 || s.Length != 20*time.Second || o.Plan.Rate != (Rate{50, 50}) {
		t.Errorf("got %+v and %+v", s, o.Plan)
	}
}

func TestGroupCallsTakeTurnsAmongMadeUpMembers(t *testing.T) {
	o := settled(t, config.Settings{Groups: config.List[string]{"crew{1..2}"}}, func(o *Order) { o.GroupGiven, o.Plan.Calls = true, 3 })
	if len(o.Users) != 3 || o.Users[1].Group != "crew2" || o.Users[2].Group != "crew1" || o.Users[2].ID != "sip:load3@tetraphone.invalid" {
		t.Errorf("the users are %+v", o.Users)
	}
	if o.Plan.Talk.Mean() != 4*time.Second || o.Plan.Pause.Mean() != 10*time.Second {
		t.Errorf("talk %v, pause %v", o.Plan.Talk, o.Plan.Pause)
	}
}
