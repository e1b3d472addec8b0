package relay

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

// LongestBearerDelay bounds a bearer's delay, and so what unicast is held back by.
const LongestBearerDelay = 2 * time.Second

// TMGI names the bearer: service 1 of the test network 001/01.
const TMGI = "00000100F110"

var tmgi = floor.TMGI{ServiceID: 1, MCC: "001", MNC: "01"}

// BearerConfig describes a bearer.
type BearerConfig struct {
	Host netip.Addr
	Hops int
	// Control is the general purpose subchannel. Calls take the ports above it.
	Control netip.AddrPort
	// AudioLine and FloorLine are m= lines of the announcement. With no FloorLine, speech and floor share a port.
	AudioLine, FloorLine uint8
	// Listeners is how many participants in coverage put a call on the bearer, or 0 if no number does.
	Listeners int
	Delay     time.Duration
}

// Bearer is an MBMS bearer, as IP multicast, which calls share. After a change
// to it, each call must be told: see [Call.ReviewBearer] and [Call.MeasureAgain].
type Bearer struct {
	// One MSCCK and one MuSiK serve all groups, for as long as the bearer lasts.
	MSCCK, MuSiK mikey.Key
	socket       *netio.Socket
	ssrc         uint32

	mu                   sync.Mutex
	config               BearerConfig // of which only Delay changes
	controlKey, floorKey *leg.ControlKey
	// inCoverage holds the users who listen to the general purpose subchannel.
	inCoverage map[string]bool
	// forced holds the groups that a command has put on the bearer, or off it.
	forced   map[string]bool
	reserved map[uint16]bool // the first of each pair of ports in use
}

// NewBearer makes a bearer's keys and opens its socket.
func NewBearer(engine *netio.Engine, config BearerConfig) (b *Bearer, err error) {
	b = &Bearer{
		config: config, ssrc: NewSSRC(), MSCCK: mikey.NewKey(mikey.MSCCK), MuSiK: mikey.NewKey(mikey.MuSiK),
		inCoverage: map[string]bool{}, forced: map[string]bool{}, reserved: map[uint16]bool{},
	}
	var err1, err2 error
	b.controlKey, err1 = controlKey(b.MSCCK)
	b.floorKey, err2 = controlKey(b.MuSiK)
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	b.socket, err = engine.OpenMulticast(config.Host, config.Hops)
	return b, err
}

func controlKey(key mikey.Key) (*leg.ControlKey, error) {
	master, err := key.Master(mikey.MulticastControl)
	if err != nil {
		return nil, err
	}
	return leg.NewControlKey(master)
}

// Close frees the socket.
func (b *Bearer) Close() { b.socket.Close() }

// SetCoverage notes whether a user hears the general purpose subchannel.
func (b *Bearer) SetCoverage(user string, inCoverage bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.inCoverage[user] = inCoverage
}

// Force keeps a group on the bearer or off it. Unless isForced, its listeners decide again.
func (b *Bearer) Force(group string, isForced, on bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.forced, group)
	if isForced {
		b.forced[group] = on
	}
}

// SetDelay delays all that is sent from now on.
func (b *Bearer) SetDelay(delay time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.config.Delay = delay
}

// wants reports whether a group's call belongs here, by command or by the number who can listen.
func (b *Bearer) wants(group string, present []*Participant) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if on, isForced := b.forced[group]; isForced {
		return on
	}
	inCoverage := 0
	for _, p := range present {
		if b.inCoverage[p.client.User] {
			inCoverage++
		}
	}
	return b.config.Listeners > 0 && inCoverage >= b.config.Listeners
}

// reserve takes the lowest pair of ports that is free.
func (b *Bearer) reserve() (place floor.Subchannel, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for port := int(b.config.Control.Port()) + 2; port < 1<<16-1; port += 2 {
		if b.reserved[uint16(port)] {
			continue
		}
		place = floor.Subchannel{AudioLine: b.config.AudioLine, MediaPort: uint16(port), Addr: b.config.Control.Addr()}
		if b.config.FloorLine != 0 {
			place.FloorLine, place.FloorPort = b.config.FloorLine, place.MediaPort+1
		}
		b.reserved[place.MediaPort] = true
		return place, true
	}
	return place, false
}

func (b *Bearer) free(place floor.Subchannel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.reserved, place.MediaPort)
}

// send protects a packet as SRTCP with key, unless that is nil. A listener that
// misses the bearer goes back to unicast, so errors are left.
func (b *Bearer) send(port uint16, packet []byte, key *leg.ControlKey) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var err error
	if key != nil {
		packet, err = key.Seal(packet)
	}
	switch to := netip.AddrPortFrom(b.config.Control.Addr(), port); {
	case err != nil:
	case b.config.Delay == 0:
		_ = b.socket.Send(to, packet)
	default:
		held := slices.Clone(packet)
		time.AfterFunc(b.config.Delay, func() { _ = b.socket.Send(to, held) })
	}
}

func (b *Bearer) sendControl(port uint16, message floor.Message, key *leg.ControlKey) {
	if packet, err := message.AppendBinary(nil); err == nil {
		b.send(port, packet, key)
	}
}
