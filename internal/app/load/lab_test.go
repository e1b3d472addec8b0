package load_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/app/load"
	f "github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

const sixUsers = "sip:user{1..6}@example.org"

var stadium = ct.Address("stadium")

func TestUsersCallEachOtherThroughTheLab(t *testing.T) {
	for _, keying := range []string{"traffic key", "MIKEY"} {
		t.Run(keying, func(t *testing.T) {
			ct.Run(t, func(w *ct.World) {
				users := atLab(w, sixUsers, "", func(_ *lab.Config, options *lab.Options) {
					if keying == "MIKEY" {
						options.KMS = w.NewKMS()
					}
				})
				plan := load.Plan{Targets: []string{ct.Address("user5"), ct.Address("user6")}, Arrivals: steady(4, 1), Hold: second}
				report := start(w, plan, users).run()
				wantCounts(w, report, counts{f.Registered: 6, f.Attempted: 4, f.Answered: 4, f.Completed: 8, f.FramesRight: 4 * 34, f.FramesWrong: 0})
				if w.Saw("key-mgmt") != (keying == "MIKEY") {
					t.Error("the calls were keyed otherwise")
				}
			})
		})
	}
}

func TestUserNeverCallsItself(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Targets: []string{ct.Address("user1"), ct.Address("user2")}, Arrivals: steady(4, 1), Hold: load.Fixed(time.Second / 2)}
		wantCounts(w, start(w, plan, atLab(w, "sip:user{1..2}@example.org", "", nil)).run(), counts{f.Completed: 8})
	})
}

func TestPrearrangedCallTakesAllItsMembers(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		plan := load.Plan{Dial: ua.DialOptions{Kind: ua.Prearranged}, Arrivals: steady(2, 1), Hold: load.Fixed(8 * time.Second), Talk: second, Pause: second}
		report := start(w, plan, atLab(w, sixUsers, stadium, nil)).run()
		wantCounts(w, report, counts{f.Affiliated: 6, f.Attempted: 2, f.Held: 1, f.Failed: 0, f.FramesWrong: 0, f.Lost: 0})
		wantSome(w, report, f.Queued, f.FramesRight)
		if report.Peak != 6 || report.Counts[f.Received] < 4*report.Counts[f.Sent] {
			t.Errorf("peak %d, counts %v", report.Peak, report.Counts)
		}
	})
}

func TestChatMembersEnterLate(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		users := atLab(w, sixUsers, ct.Address("chat"), func(config *lab.Config, _ *lab.Options) {
			config.Groups = append(config.Groups, lab.GroupConfig{
				ID: "chat", Type: mcptt.Chat, Members: []string{"user{1..6}"}, NoQueueing: true, Faults: lab.Faults{Delay: 50 * time.Millisecond},
			})
		})
		plan := load.Plan{Dial: ua.DialOptions{Kind: ua.Chat}, Arrivals: steady(6, 2), Hold: load.Fixed(6 * time.Second), Talk: load.Fixed(4 * time.Second)}
		report := start(w, plan, users).run()
		wantCounts(w, report, counts{f.Completed: 6, f.Answered: 0, f.FramesWrong: 0, f.Undecrypted: 0})
		wantSome(w, report, f.Denied, f.FramesRight)
		if entry := report.Times[f.LateEntry]; entry.Count() < 4 || entry.Max() > 200*time.Millisecond {
			t.Errorf("%d late entries, the longest %v", entry.Count(), entry.Max())
		}
	})
}

func TestUserWhoCannotRegisterStopsTheStart(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		r := newRig(w, load.Plan{}, atLab(w, "sip:user{499..501}@example.org", "", nil))
		defer r.finish()
		if err := r.Connect(r.users); err == nil || !strings.HasPrefix(err.Error(), "sip:user501@example.org: cannot register") {
			t.Errorf("got %v", err)
		}
	})
}
