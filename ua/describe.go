package ua

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/media"
)

// open takes the call's ports, and prepares to offer or answer with them.
func (c *Call) open(host netip.Addr, withFloor bool, keys callKeys) error {
	s := c.agent.settings
	stream, err := c.agent.media.Open(host, withFloor)
	if err != nil {
		return err
	}
	local := stream.Local()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stream = stream
	c.session = offer.NewSession(offer.Local{
		RTP: netip.AddrPortFrom(cmp.Or(s.SIP.Advertise, host), local.RTP.Port()), FloorPort: local.Floor.Port(),
		Floor: offer.FloorOptions{Queueing: !s.Floor.NoQueueing, Priority: s.Floor.Priority}, PacketTime: s.Media.PacketTime,
	})
	c.useKeys(keys)
	return nil
}

func (c *Call) useKeys(keys callKeys) {
	c.keys = keys
	local := &c.session.Local
	local.Keying, local.MIKEY, local.E2EE = keys.keying, keys.offered, keys.policy
	local.Formats = offer.Offerable(c.agent.settings.Media.Formats, keys.policy)
}

// answerAs sets what an answer may say of the floor: a client echoes what the
// focus offers (TS 24.380 §14.3.3), and a focus grants what is asked for.
func (c *Call) answerAs(focus bool) {
	options := &c.session.Local.Floor
	options.Priority, options.Granted, options.ImplicitRequest = math.MaxUint8, focus, focus
}

// describe returns the media of the latest agreement, and notes it in the call's info.
func (c *Call) describe() media.Description {
	s, agreed := c.agent.settings, c.agreement
	d := media.Description{
		Remote: media.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Symmetric: s.Media.Symmetric, Signalling: c.cameFrom,
		Send: agreed.Send, Receive: agreed.Receive,
		NoSend: !agreed.Direction.Sends() || c.session.Local.Hold, NoReceive: !agreed.Direction.Receives(),
		Keys: agreed.SDES, FloorKeys: agreed.SDES, E2EE: c.keys.policy, Generator: c.keys.generator, Timeout: s.Media.Timeout,
		Radio: s.Media.Radio, Group: c.info.Group != "", SetUp: c.info.SetUpTime, Caller: !c.info.Incoming,
		Probe: s.Probe, ClocksAgree: s.Media.ClocksAgree || agreed.RTP.Addr().IsLoopback(),
	}
	security := &c.info.Security
	security.Keying, security.Verified = NoKeys, c.keys.verified
	switch {
	case c.keys.keying == offer.External:
		d.Keys, d.FloorKeys, security.Keying = c.keys.media, c.keys.floor, c.keys.source
	case !agreed.SDES.IsZero():
		security.Keying = SDES
	}
	if agreed.Floor != nil {
		d.Remote.Floor, d.Floor = agreed.Floor.Addr, c.describeFloor(agreed.Floor.FloorOptions)
	}
	if !d.Keys.Send.IsZero() || d.Keys.IsZero() { // a group whose key is withdrawn keeps its suite
		security.SRTP = d.Keys.Send.Suite
	}
	security.E2EE, security.CallKey = d.Encrypts(), d.Encrypts() && s.Security.Generator == nil && len(s.Security.TrafficKeys) == 0
	c.info.Format, c.info.Floor, c.info.Focus = agreed.Send.Format, d.Floor != nil, c.info.Focus && d.Floor != nil
	c.info.Holding, c.info.Held = c.session.Local.Hold, !agreed.Direction.Sends()
	return d
}

func (c *Call) describeFloor(agreed offer.FloorOptions) *media.Floor {
	s := c.agent.settings
	f := &media.Floor{Participant: floor.ParticipantConfig{
		UserID: s.Service.UserID, Priority: floor.Priority(min(agreed.Priority, s.Floor.Priority)), Queueing: agreed.Queueing,
	}}
	if c.info.Kind == Broadcast {
		f.Participant.Indicator = floor.Broadcast
	}
	switch {
	case c.info.Focus:
		f.Participant.Priority, f.Participant.Queueing = floor.Priority(s.Floor.Priority), !s.Floor.NoQueueing
		f.Focus = &media.Focus{
			Server: floor.ServerConfig{T2: s.Floor.MaxTalk, Indicator: f.Participant.Indicator},
			Peer: floor.MemberConfig{
				UserID: c.info.Peer, MaxPriority: floor.Priority(agreed.Priority), Queueing: agreed.Queueing,
				ImplicitRequest: agreed.ImplicitRequest, Initiator: true,
			},
		}
	case agreed.Granted:
		f.Setup = floor.SetupGranted
	case agreed.ImplicitRequest:
		f.Setup = floor.SetupRequested
	}
	if c.keys.source != GMK {
		f.Participant.SSRC = agreed.SSRC
	}
	return f
}

func (u Urgency) indicator() floor.Indicator {
	return map[Urgency]floor.Indicator{ImminentPeril: floor.ImminentPeril, Emergency: floor.Emergency}[u]
}
