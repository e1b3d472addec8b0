package ua

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/base/serial"
	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const maxBearers = 8

// bearers follows the MBMS bearers that our server announces (TS 24.379 §14.3).
type bearers struct {
	agent   *Agent
	sockets *netio.Engine
	// reports keeps our listening statuses in their order.
	reports serial.Queue
	// foreign counts announcements and Maps that were not our server's, and
	// otherGroups the Maps of groups that we have no call in.
	foreign, otherGroups atomic.Int64

	mu        sync.Mutex
	off       bool
	announcer sipstack.URI
	joined    map[string]*netio.Socket // the general purpose subchannels, by TMGI
	floorKey  srtpkey.Master           // from the MuSiK
	histories leg.Histories            // of MSCCKs and MuSiKs, which are announced again and again
}

func newBearers(a *Agent) *bearers {
	sockets := netio.New(netio.Config{Network: a.settings.Network, Tap: a.settings.Tap})
	return &bearers{agent: a, sockets: sockets, off: a.settings.Service.NoBearers, joined: map[string]*netio.Socket{}}
}

// UseBearers says whether group calls may come by broadcast, as entering and
// leaving its coverage would. Calls that are on a bearer change over with no loss.
func (a *Agent) UseBearers(on bool) {
	b := a.bearers
	b.mu.Lock()
	changed := b.off == on
	b.off = !on
	for tmgi := range b.joined {
		if changed {
			b.report(mcptt.ListeningStatus{Listening: on, GeneralPurpose: true, TMGI: tmgi})
		}
	}
	b.mu.Unlock()
	for _, call := range a.Calls() {
		if !on {
			call.handover.unmap()
		}
	}
}

// takeAnnouncement joins or leaves the general purpose subchannel of each bearer.
func (b *bearers) takeAnnouncement(request *mcptt.Request) error {
	for _, announced := range request.Body.Usage.Announcements {
		tmgi := strings.ToUpper(announced.TMGI)
		var socket *netio.Socket
		if len(announced.Areas) > 0 {
			var err error
			if socket, err = b.join(request, announced.ControlLine); err != nil {
				return err
			}
		}
		asserted, _ := sipstack.ParseURI(request.Headers.Get("P-Asserted-Identity")) // else the server itself
		if err := b.replace(tmgi, socket, asserted); err != nil {
			return err
		}
	}
	return nil
}

func (b *bearers) replace(tmgi string, socket *netio.Socket, announcer sipstack.URI) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if old := b.joined[tmgi]; old != nil {
		old.Close()
		delete(b.joined, tmgi)
	}
	switch {
	case socket == nil:
		return nil
	case b.joined == nil || len(b.joined) == maxBearers:
		socket.Close()
		return fmt.Errorf("%d bearers are announced already", maxBearers)
	}
	b.joined[tmgi], b.announcer = socket, announcer
	if !b.off {
		b.report(mcptt.ListeningStatus{Listening: true, GeneralPurpose: true, TMGI: tmgi})
	}
	return nil
}

func (b *bearers) join(request *mcptt.Request, line int) (*netio.Socket, error) {
	announcement, err := offer.ParseAnnouncement(request.Body.SDP, line)
	if err != nil {
		return nil, err
	}
	var key *leg.ControlKey
	if announcement.MIKEY != nil {
		master, err := b.openKey(announcement.MIKEY, mikey.MSCCK)
		if err == nil {
			key, err = leg.NewControlKey(master)
		}
		if err != nil {
			return nil, err
		}
	}
	socket, err := b.sockets.Join(announcement.Control, request.LocalHost())
	if err != nil {
		return nil, err
	}
	return socket, socket.Start(func(_ time.Time, from netip.AddrPort, data []byte) { b.onControl(key, from.Addr().WithZone(""), data) })
}

// openKey returns the SRTCP key under an MSCCK or MuSiK that our server has signed.
func (b *bearers) openKey(message []byte, want mikey.KeyType) (srtpkey.Master, error) {
	opened, err := b.agent.openKey(b.agent.settings.Service.KeyRecipient, message, want)
	if err != nil {
		return srtpkey.Master{}, err
	}
	key, err := opened.Key.Master(mikey.MulticastControl)
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.histories.Attach(key), err
}

func (b *bearers) takeFloorKey(message []byte) error {
	key, err := b.openKey(message, mikey.MuSiK)
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.floorKey = key
	}
	return err
}

// onControl takes a datagram of a general purpose subchannel, on which the
// messages for calls without SRTP are not protected.
func (b *bearers) onControl(key *leg.ControlKey, from netip.Addr, data []byte) {
	vouched := false
	if key != nil {
		opened, err := key.Open(data)
		if errors.Is(err, srtpindex.ErrUsed) {
			return
		}
		if err == nil {
			data, vouched = opened, true
		}
	}
	b.mu.Lock()
	off, floorKey := b.off, b.floorKey
	b.mu.Unlock()
	probe := b.agent.settings.Probe.Control
	messages, _ := floor.ParseMBMS(data) // others' protected messages cannot be read
	for _, message := range messages {
		group, _ := floor.Get[floor.GroupID](message)
		call := b.agent.callIn(string(group))
		switch {
		case probe != nil && !probe(message, false):
		case off || message.Type != floor.MapGroupToBearer && message.Type != floor.UnmapGroupToBearer:
		case call == nil:
			b.otherGroups.Add(1)
		case !call.handover.isServedFrom(from, vouched):
			b.foreign.Add(1)
		case message.Type == floor.UnmapGroupToBearer:
			call.handover.unmap()
		default:
			call.handover.mapTo(message, floorKey)
		}
	}
}

func (a *Agent) callIn(group string) *Call {
	for _, call := range a.Calls() {
		if info := call.Info(); info.State == Up && info.Group != "" && sipstack.SameName(info.Group, group) {
			return call
		}
	}
	return nil
}

// report sends a listening status (§14.3.3). The caller holds the lock.
func (b *bearers) report(status mcptt.ListeningStatus) {
	a := b.agent
	target := a.settings.server
	if !b.announcer.IsZero() {
		target = b.announcer
	}
	b.reports.Add(func() {
		out := a.outgoing(a.settings.server, sipstack.Message{
			Headers: append(mcptt.AcceptContact(), mcptt.PreferredService()),
			Body:    mcptt.Body{Usage: &mcptt.Usage{Status: &status}, Info: a.service.aboutUs()},
		})
		// It goes the way to our server, wherever the announcer says that it is.
		out.Target = target
		if out.Proxy.IsZero() {
			out.Proxy = a.settings.server
		}
		if _, err := a.sip.Do(a.service.life, sipstack.MethodMessage, out); err != nil && a.service.life.Err() == nil {
			a.emit(nil, Warning{"the server did not take our listening status: " + err.Error()})
		}
	})
}

func (b *bearers) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, socket := range b.joined {
		socket.Close()
	}
	b.joined = nil
	b.sockets.Close()
}
