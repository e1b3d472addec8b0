package lab

import (
	"cmp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

const serviceArea = "0001"

func (c BearerConfig) hops() int { return int(cmp.Or(c.Hops, 1)) }

func (l *Lab) newBearer(config BearerConfig) (*relay.Bearer, error) {
	control, host := config.Address.AddrPort, l.options.Listen.Addr()
	switch {
	case !control.Addr().IsMulticast() || control.Addr().Is4() != host.Is4() || control.Port() == 0:
		return nil, config.Place.Of("address").Errorf("give a multicast address of the lab's IP version and a port, such as 239.255.0.1:5100")
	case host.IsUnspecified():
		return nil, config.Place.Errorf("a bearer leaves by one interface; listen on that one's address")
	case config.Delay < 0 || config.Delay > relay.LongestBearerDelay:
		return nil, config.Place.Of("delay").Errorf("it runs from 0 to %v", relay.LongestBearerDelay)
	}
	bearer := relay.BearerConfig{Host: host, Hops: config.hops(), Control: control, AudioLine: offer.AnnouncedAudio, Listeners: config.Listeners, Delay: config.Delay}
	if !config.SharedPort {
		bearer.FloorLine = offer.AnnouncedFloor
	}
	return relay.NewBearer(l.sockets, bearer)
}

// announce tells a client of the bearer, and gives it the keys if it has MIKEY (TS 24.379 §14.2.2).
func (l *Lab) announce(u *user) {
	if l.bearer == nil {
		return
	}
	if err := l.sendAnnouncement(u, *l.config.Bearer); err != nil && l.life.Err() == nil {
		l.log(Event{Kind: "not_announced", User: u.name(), Text: err.Error()})
	}
}

func (l *Lab) sendAnnouncement(u *user, config BearerConfig) error {
	announcement := offer.Announcement{Control: config.Address.AddrPort}
	if l.hasCSK(u) {
		musik, err := l.keys.seal(l.keys.server, u, l.bearer.MuSiK)
		if err == nil {
			announcement.MIKEY, err = l.keys.seal(l.keys.server, u, l.bearer.MSCCK)
		}
		if err == nil {
			err = l.page(l.life, u, mcptt.Body{MIKEY: [][]byte{musik}})
		}
		if err != nil {
			return err
		}
	}
	formats := offer.Offerable(payload.Formats(), e2ee.Optional)
	return l.page(l.life, u, mcptt.Body{
		SDP: announcement.Write(l.options.Listen.Addr(), formats, config.hops()), Info: &mcptt.Info{RequestURI: u.name()},
		Usage: &mcptt.Usage{Announcements: []mcptt.Announcement{{TMGI: relay.TMGI, Areas: []string{serviceArea}, ControlLine: offer.AnnouncedControl}}},
	})
}

// takeStatus follows a client's listening status (§14.2.3).
func (l *Lab) takeStatus(u *user, request *mcptt.Request) error {
	status := request.Body.Usage.Status
	if l.bearer == nil || status == nil {
		return refuse(sipstack.BadRequest, "there is no bearer, or no listening status")
	}
	session, _ := sipstack.ParseURI(status.SessionID) // and then it names no call
	if status.GeneralPurpose {
		l.bearer.SetCoverage(u.name(), status.Listening)
	}
	for _, c := range l.runningCalls() {
		c.mu.Lock()
		// A status can overtake the ACK with which its participant joins.
		for _, p := range c.participants {
			if p.client.user == u && (status.GeneralPurpose && !status.Listening || session.User() == p.identity.User()) {
				p.media.SetListening(status.Listening)
			}
		}
		c.mu.Unlock()
		c.media.ReviewBearer()
	}
	return answered(request.Respond(sipstack.OK, sipstack.Message{}))
}
