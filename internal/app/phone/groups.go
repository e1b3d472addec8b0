package phone

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// maxAlerts bounds the alerts of others. The oldest gives way.
const maxAlerts = 200

// Alarm is an emergency alert that has not been cancelled.
type Alarm struct {
	At          time.Time
	From, Group string
	Ours        bool
}

// groupOf returns the group that a command names, or else that of the selected call.
func (p *Phone) groupOf(c Command) (string, error) {
	group := p.lookUp(c.Target).Address
	if group == "" && p.selected != nil {
		group = p.selected.call.Info().Group
	}
	if group == "" {
		return "", errors.New("name a group")
	}
	return group, nil
}

func (p *Phone) affiliate(c Command) error {
	group, err := p.groupOf(c)
	if err != nil {
		return err
	}
	p.enqueue(&p.affiliating, c.Action, func() error {
		groups := slices.DeleteFunc(p.agent.Groups(), func(g string) bool { return sameGroup(g, group) })
		if c.Action == Affiliate {
			groups = append(groups, group)
		}
		return p.agent.Affiliate(p.life, groups...)
	})
	return nil
}

// alert raises or cancels ours. It stands only once the server has taken it.
func (p *Phone) alert(c Command) error {
	group, err := p.groupOf(c)
	if err != nil {
		return err
	}
	active := c.Action == Alert
	p.enqueue(&p.alerting, c.Action, func() error {
		if err := p.agent.Alert(p.life, group, active); err != nil {
			return err
		}
		p.mu.Lock()
		p.noteAlert(Alarm{At: time.Now(), From: p.agent.ID(), Group: group, Ours: true}, active)
		p.mu.Unlock()
		text := "our emergency alert in " + group + " is cancelled"
		if active {
			text = "our EMERGENCY ALERT is raised in " + group
		}
		p.config.Print(console.Line{Event: "alert_sent", Text: text, Fields: []slog.Attr{slog.String("group", group), slog.Bool("active", active)}})
		return nil
	})
	return nil
}

func (p *Phone) noteAlert(alert Alarm, active bool) {
	p.alerts = slices.DeleteFunc(p.alerts, func(a Alarm) bool {
		return a.From == alert.From && (a.Group == alert.Group || sameGroup(a.Group, alert.Group) || sameGroup(alert.Group, a.Group))
	})
	if !active {
		return
	}
	if oldest := slices.IndexFunc(p.alerts, func(a Alarm) bool { return !a.Ours }); len(p.alerts) >= maxAlerts && oldest >= 0 {
		p.alerts = slices.Delete(p.alerts, oldest, oldest+1)
	}
	p.alerts = append(p.alerts, alert)
}

// dismiss forgets the latest alert of another user, who may never get to cancel
// it. That is the one on the screen, so none goes unseen.
func (p *Phone) dismiss() {
	p.alarm.Stop()
	for i, alert := range slices.Backward(p.alerts) {
		if !alert.Ours {
			p.alerts = slices.Delete(p.alerts, i, i+1)
			return
		}
	}
}
