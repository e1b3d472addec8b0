package lab

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	longestBearerDelay = 2 * time.Second
	serviceArea        = "0001"
)

// tmgi names the bearer: service 1 of the test network 001/01.
var tmgi = floor.TMGI{ServiceID: 1, MCC: "001", MNC: "01"}

const tmgiInHex = "00000100F110"

// bearer is an MBMS bearer, as IP multicast. The media lock guards it.
type bearer struct {
	lab     *Lab
	config  BearerConfig
	control netip.AddrPort // the general purpose subchannel
	socket  *netio.Socket
	ssrc    uint32

	// One MSCCK and one MuSiK serve all groups, for as long as the lab runs.
	mscck, musik         mikey.Key
	controlKey, floorKey *leg.ControlKey

	// inCoverage holds the users who listen to the general purpose subchannel.
	inCoverage map[*user]bool
	// forced holds the groups that a command has put on the bearer, or off it.
	forced map[string]bool
	slots  map[int]bool // which pairs of ports are in use
}

func (l *Lab) newBearer(config BearerConfig) (b *bearer, err error) {
	control, host := config.Address.AddrPort, l.options.Listen.Addr()
	switch {
	case !control.Addr().IsMulticast() || control.Addr().Is4() != host.Is4() || control.Port() == 0:
		return nil, config.Place.Of("address").Errorf("give a multicast address of the lab's IP version and a port, such as 239.255.0.1:5100")
	case host.IsUnspecified():
		return nil, config.Place.Errorf("a bearer leaves by one interface; listen on that one's address")
	case config.Delay < 0 || config.Delay > longestBearerDelay:
		return nil, config.Place.Of("delay").Errorf("it runs from 0 to %v", longestBearerDelay)
	}
	config.Hops = cmp.Or(config.Hops, 1)
	b = &bearer{
		lab: l, config: config, control: control, ssrc: randomSSRC(), mscck: mikey.NewKey(mikey.MSCCK), musik: mikey.NewKey(mikey.MuSiK),
		inCoverage: map[*user]bool{}, forced: map[string]bool{}, slots: map[int]bool{},
	}
	var err1, err2 error
	b.controlKey, err1 = controlKey(b.mscck)
	b.floorKey, err2 = controlKey(b.musik)
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	b.socket, err = l.sockets.OpenMulticast(host, int(config.Hops))
	return b, err
}

func controlKey(key mikey.Key) (*leg.ControlKey, error) {
	master, err := key.Master(mikey.MulticastControl)
	if err != nil {
		return nil, err
	}
	return leg.NewControlKey(master)
}

func (b *bearer) send(to netip.AddrPort, packet []byte) {
	// A listener that misses the bearer goes back to unicast.
	send := func(packet []byte) { _ = b.socket.Send(to, packet) }
	if b.config.Delay == 0 {
		send(packet)
	} else {
		b.lab.after(b.config.Delay, packet, send)
	}
}

// sendControl protects a message with key, unless that is nil.
func (b *bearer) sendControl(to netip.AddrPort, message floor.Message, key *leg.ControlKey) {
	packet, err := message.AppendBinary(nil)
	if err == nil && key != nil {
		packet, err = key.Seal(packet)
	}
	if err == nil {
		b.send(to, packet)
	}
}

// announce tells a client of the bearer, and gives it the keys if it has MIKEY (TS 24.379 §14.2.2).
func (l *Lab) announce(u *user) {
	if l.bearer == nil {
		return
	}
	if err := l.bearer.announce(u); err != nil && l.life.Err() == nil {
		l.log(Event{Kind: "not_announced", User: u.name(), Text: err.Error()})
	}
}

func (b *bearer) announce(u *user) error {
	l := b.lab
	announcement := offer.Announcement{Control: b.control}
	if l.hasCSK(u) {
		musik, err := l.keys.seal(l.keys.server, u, b.musik)
		if err == nil {
			announcement.MIKEY, err = l.keys.seal(l.keys.server, u, b.mscck)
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
		SDP: announcement.Write(b.socket.Local().Addr(), formats, int(b.config.Hops)), Info: &mcptt.Info{RequestURI: u.name()},
		Usage: &mcptt.Usage{Announcements: []mcptt.Announcement{{TMGI: tmgiInHex, Areas: []string{serviceArea}, ControlLine: offer.AnnouncedControl}}},
	})
}

// takeStatus follows a client's listening status (§14.2.3).
func (l *Lab) takeStatus(u *user, request *mcptt.Request) error {
	status := request.Body.Usage.Status
	if l.bearer == nil || status == nil {
		return refuse(sipstack.BadRequest, "there is no bearer, or no listening status")
	}
	calls, now := l.runningCalls(), time.Now()
	session, _ := sipstack.ParseURI(status.SessionID) // and then it names no call
	l.media.Lock()
	if status.GeneralPurpose {
		l.bearer.inCoverage[u] = status.Listening
	}
	for _, c := range calls {
		// A status can overtake the ACK with which its participant joins.
		for _, p := range c.participants {
			if p.user == u && (status.GeneralPurpose && !status.Listening || session.User() == p.identity.User()) {
				p.setListening(status.Listening)
			}
		}
		c.reviewBearer(now)
	}
	l.media.Unlock()
	return answered(request.Respond(sipstack.OK, sipstack.Message{}))
}
