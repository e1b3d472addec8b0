package ua_test

import (
	"context"
	"net/netip"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// host is a SIP peer that agrees to everything, and whose media goes nowhere.
type host struct {
	*ct.World
	sip  mcptt.Endpoint
	self sipstack.User
	// calls has the dialog of each call that it has taken.
	calls chan *sipstack.Dialog
}

func startHost(w *ct.World, address netip.AddrPort) *host {
	h := &host{World: w, self: sipstack.User{ID: sipstack.NewURI("mcptt", address)}, calls: make(chan *sipstack.Dialog, 16)}
	var err error
	h.sip, err = mcptt.Listen(sipstack.Config{Listen: address, Network: w.Net, Methods: []sipstack.Method{sipstack.MethodRegister, sipstack.MethodPublish}, Handle: mcptt.Decoding(h.handle)})
	w.Check(err)
	w.AtEnd(func(context.Context) { h.sip.Close() })
	h.sip.Serve()
	return h
}

func (h *host) session(keying offer.Keying) *offer.Session {
	return offer.NewSession(offer.Local{RTP: netip.AddrPortFrom(h.sip.Addr().Addr(), 4000), Formats: offer.Offerable(payload.Formats(), e2ee.Optional), Keying: keying, E2EE: e2ee.Optional})
}

func (h *host) handle(request *mcptt.Request) {
	if request.Method != sipstack.MethodInvite {
		_ = request.Respond(sipstack.OK, sipstack.Message{})
		return
	}
	offered, err := offer.Parse(request.Body.SDP)
	h.Check(err)
	keying := offer.NoSRTP
	if offered.Audio.Secure {
		keying = offer.External
	}
	answer, _, err := h.session(keying).Answer(offered)
	h.Check(err)
	if d, _, err := request.Accept(h.self, sipstack.Message{Body: mcptt.Body{SDP: answer}}); err == nil {
		d.Serve(sipstack.Handlers{})
		h.calls <- d
	}
}

func (h *host) toward(p *ct.Phone, message sipstack.Message) sipstack.Outgoing {
	target, err := sipstack.ParseURI(p.Contact())
	h.Check(err)
	return sipstack.Outgoing{Target: target, From: h.self, Message: message}
}

// invite calls a phone, and does not wait for it.
func (h *host) invite(p *ct.Phone, headers sipstack.Headers) {
	out := h.toward(p, sipstack.Message{Headers: headers, Body: mcptt.Body{SDP: h.session(offer.NoSRTP).Offer(false)}})
	go func() {
		if d, _, err := h.sip.Invite(h.Context(), out, nil); err == nil {
			d.Serve(sipstack.Handlers{})
		}
	}()
}

// groupServer is a host that delivers the keys of one group to Alice.
type groupServer struct {
	*host
	kms   *kms.KMS
	gms   *mikey.Keyring
	alice *ct.Phone
}

var fire = ct.Address("fire")

func startGroupServer(w *ct.World, held ...mikey.Key) *groupServer {
	s := &groupServer{host: startHost(w, w.NewHost()), kms: w.NewKMS()}
	s.gms = w.Keyring(s.kms, "gms")
	s.alice = s.member("alice", held...)
	return s
}

func (s *groupServer) member(name string, held ...mikey.Key) *ct.Phone {
	config := keyed(s.World, s.kms, name)
	config.Security.GroupKeys, config.Floor.Off, config.Media.Timeout = held, true, -1
	config.Service = ua.ServiceConfig{Server: s.self.ID.String(), KeyRecipient: ct.Address("mcptt")}
	p := s.NewPhone(name, config)
	s.Check(p.Connect(s.Context()))
	return p
}

// newGMK returns a key of the group that is active from then on, counted from now.
func newGMK(activation time.Duration) mikey.Key {
	key := mikey.NewKey(mikey.GMK)
	key.Parameters = mikey.Parameters{Groups: []string{fire}, Activation: time.Now().Add(activation).Truncate(time.Second)}
	return key
}

func (s *groupServer) sealed(key mikey.Key) []byte {
	return must(s.gms.Seal(time.Now(), ct.Address("alice"), key))
}

func (s *groupServer) revocation(key mikey.Key) []byte {
	return must(s.gms.SealWithStatus(time.Now(), ct.Address("alice"), key, 0))
}

func (s *groupServer) deliver(messages ...[]byte) error { return s.deliverTo(s.alice, messages...) }

func (s *groupServer) deliverTo(p *ct.Phone, messages ...[]byte) error {
	_, err := s.sip.Do(s.Context(), sipstack.MethodMessage, s.toward(p, sipstack.Message{Body: mcptt.Body{MIKEY: messages}}))
	s.Pass(0)
	return err
}
