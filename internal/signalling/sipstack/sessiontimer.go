package sipstack

import (
	"context"
	"strings"
	"time"
)

// minSessionInterval is the least that RFC 4028 §4 allows.
const minSessionInterval = 90 * time.Second

// sessionTimer ends a session that is not refreshed (RFC 4028).
type sessionTimer struct {
	interval  time.Duration // agreed or requested; zero for none
	least     time.Duration // that a 422 has asked for
	running   bool
	weRefresh bool
	refresh   *time.Timer
	expiry    *time.Timer
}

func (t *sessionTimer) stop() {
	for _, timer := range []*time.Timer{t.refresh, t.expiry} {
		if timer != nil {
			timer.Stop()
		}
	}
	t.running = false
}

func (d *Dialog) restartTimer(interval time.Duration, weRefresh bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	t := &d.timer
	t.stop()
	if interval == 0 || d.life.Err() != nil {
		t.interval = 0
		return
	}
	interval = max(interval, minSessionInterval)
	t.interval, t.weRefresh, t.running = interval, weRefresh, true
	if weRefresh {
		t.refresh = time.AfterFunc(interval/2, d.refresh)
	} else {
		interval -= min(transactionLife, interval/3) // §10
	}
	t.expiry = time.AfterFunc(interval, func() { d.abandon(ErrExpired) })
}

func (d *Dialog) refresh() {
	d.mu.Lock()
	method, exchange := MethodInvite, d.handlers.Refresh
	if d.takesUpdate || exchange.Offer == nil {
		method, exchange = MethodUpdate, Exchange{Offer: func() Message { return Message{} }, Answer: func(*Response) error { return nil }}
	}
	d.mu.Unlock()
	_ = d.Modify(d.life, method, exchange) // without success the session expires
}

func refresher(headers Headers) string {
	_, role, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(headers.Get("Session-Expires"), " ", "")), "refresher=")
	role, _, _ = strings.Cut(role, ";")
	return role
}

// requestSession sends an INVITE or UPDATE, and again with a longer interval
// if the first is too short for someone on the path.
func (d *Dialog) requestSession(ctx context.Context, out *outgoing, message Message) (*Response, error) {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		out.message = d.askForTimer(message)
		response, err := d.request(ctx, out)
		refusal, refused := err.(Refusal) //nolint:errorlint // request does not wrap it
		if !refused || refusal.Status != SessionIntervalSmall || attempt == attempts {
			return response, err
		}
		least, _ := refusal.Headers.Seconds("Min-SE")
		d.mu.Lock()
		d.timer.least, d.timer.interval = least, max(least, d.timer.interval)
		d.mu.Unlock()
	}
}

func (d *Dialog) askForTimer(message Message) Message {
	d.mu.Lock()
	defer d.mu.Unlock()
	t := d.timer
	if !message.Headers.lists("Supported", "timer") {
		message = message.with("Supported", "timer")
	}
	if t.least > 0 {
		message = message.with("Min-SE", Seconds(t.least))
	}
	switch {
	case t.interval == 0:
		return message
	case !t.running:
		return message.with("Session-Expires", Seconds(t.interval))
	case t.weRefresh:
		return message.with("Session-Expires", Seconds(t.interval)+";refresher=uac")
	}
	return message.with("Session-Expires", Seconds(t.interval)+";refresher=uas")
}

// adoptTimer follows a 2xx response to our request (§7.2).
func (d *Dialog) adoptTimer(response Headers) {
	interval, _ := response.Seconds("Session-Expires")
	d.restartTimer(interval, refresher(response) != "uas")
}

// answerTimer follows the peer's request, and says so in our 2xx (§9).
func (d *Dialog) answerTimer(request Headers, answer Message) Message {
	interval, _ := request.Seconds("Session-Expires")
	understood := request.lists("Supported", "timer")
	if interval == 0 && understood {
		// Without a timer of our own, a caller who vanishes in a silent call is never missed.
		least, _ := request.Seconds("Min-SE")
		interval = d.endpoint.config.SessionTimer
		if interval > 0 {
			interval = max(interval, least)
		}
	}
	role := "uas"
	if understood && refresher(request) == "uac" {
		role = "uac"
	}
	d.restartTimer(interval, role == "uas")
	if interval == 0 {
		return answer
	}
	if understood {
		answer = answer.with("Require", "timer")
	}
	return answer.with("Session-Expires", Seconds(max(interval, minSessionInterval))+";refresher="+role)
}
