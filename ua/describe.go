package ua

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/media"
)

// openMedia takes ports, and returns what to offer or answer with them.
func (a *Agent) openMedia(host netip.Addr, withFloor bool, keys callKeys) (*media.Stream, offer.Local, error) {
	s := a.settings
	stream, err := a.media.Open(host, withFloor)
	if err != nil {
		return nil, offer.Local{}, err
	}
	ports := stream.Local()
	local := offer.Local{
		RTP: netip.AddrPortFrom(cmp.Or(s.SIP.Advertise, host), ports.RTP.Port()), FloorPort: ports.Floor.Port(),
		Floor: offer.FloorOptions{Queueing: !s.Floor.NoQueueing, Priority: s.Floor.Priority}, PacketTime: s.Media.PacketTime,
	}
	a.offerKeys(&local, keys)
	return stream, local, nil
}

func (a *Agent) offerKeys(local *offer.Local, keys callKeys) {
	local.Keying, local.MIKEY, local.E2EE = keys.keying, keys.offered, keys.policy
	local.Formats = offer.Offerable(a.settings.Media.Formats, keys.policy)
}

// answerAs sets what an answer may say of the floor: a client echoes what the
// focus offers (TS 24.380 §14.3.3), and a focus grants what is asked for.
func answerAs(focus bool) func(*offer.Local) {
	return func(local *offer.Local) {
		local.Floor.Priority, local.Floor.Granted, local.Floor.ImplicitRequest = math.MaxUint8, focus, focus
	}
}

// describePath returns where an agreement's packets go, and how they are protected.
func (a *Agent) describePath(agreed offer.Agreement, keys callKeys) media.Description {
	d := media.Description{
		Remote: media.Addresses{RTP: agreed.RTP, RTCP: agreed.RTCP}, Symmetric: a.settings.Media.Symmetric,
		Keys: agreed.SDES, FloorKeys: agreed.SDES, Probe: a.settings.Probe,
	}
	if keys.keying == offer.External {
		d.Keys, d.FloorKeys = keys.media, keys.floor
	}
	if agreed.Floor != nil {
		d.Remote.Floor = agreed.Floor.Addr
	}
	return d
}

// describe returns the media of the latest agreement, and notes it in the call's
// info. The caller holds the lock.
func (c *Call) describe() media.Description {
	s := c.agent.settings
	agreed, holding := c.control.agreed()
	d := c.agent.describePath(agreed, c.keys)
	d.Signalling, d.Send, d.Receive = c.cameFrom, agreed.Send, agreed.Receive
	d.NoSend, d.NoReceive = !agreed.Direction.Sends() || holding, !agreed.Direction.Receives()
	d.E2EE, d.Generator, d.Radio, d.Timeout = c.keys.policy, c.keys.generator, s.Media.Radio, s.Media.Timeout
	d.Group, d.SetUp, d.Caller = c.info.Group != "", c.info.SetUpTime, !c.info.Incoming
	d.ClocksAgree = s.Media.ClocksAgree || agreed.RTP.Addr().IsLoopback()
	if agreed.Floor != nil {
		d.Floor = c.describeFloor(agreed.Floor.FloorOptions)
	}

	security := &c.info.Security
	security.Keying, security.Verified = c.keys.source, c.keys.verified
	if c.keys.keying != offer.External && !agreed.SDES.IsZero() {
		security.Keying = SDES
	}
	if !d.Keys.Send.IsZero() || d.Keys.IsZero() { // a group whose key is withdrawn keeps its suite
		security.SRTP = d.Keys.Send.Suite
	}
	security.E2EE, security.CallKey = d.Encrypts(), d.Encrypts() && s.Security.Generator == nil && len(s.Security.TrafficKeys) == 0
	c.info.Format, c.info.Floor, c.info.Focus = agreed.Send.Format, d.Floor != nil, c.info.Focus && d.Floor != nil
	c.info.Holding, c.info.Held = holding, !agreed.Direction.Sends()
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
