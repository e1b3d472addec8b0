package inspect

import (
	"net/netip"
	"regexp"
	"slices"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
)

var connectionLine = regexp.MustCompile(`(?mi)^c=.*$`)

// takeAnnouncement learns the formats of a bearer from SDP outside any call
// (TS 24.379 §14.2.2). Its addresses are placeholders or multicast, which no offer may have.
func (in *inspector) takeAnnouncement(body mcptt.Body) {
	if len(body.SDP) == 0 {
		return
	}
	if d, err := offer.Parse(connectionLine.ReplaceAll(body.SDP, []byte("c=IN IP4 0.0.0.0"))); err == nil {
		in.announced, in.announcedSecure = d.Audio.Formats, d.Audio.Secure
	}
}

// callsOf returns the unicast calls of a group's members.
func (in *inspector) callsOf(group string) (members []*call) {
	for _, c := range in.calls {
		if c.Kind == Dialog && c.Group == group {
			members = append(members, c)
		}
	}
	return members
}

// mapGroup follows a group to its subchannel on a bearer (TS 24.380 §10.3.2).
func (in *inspector) mapGroup(origin Origin, m floor.Message) {
	group, _ := floor.Get[floor.GroupID](m)
	subchannel, ok := floor.Get[floor.Subchannel](m)
	if !ok || subchannel.Addr.IsUnspecified() {
		return
	}
	media := netip.AddrPortFrom(subchannel.Addr, subchannel.MediaPort)
	c := in.bearers[string(group)]
	if c != nil && c.Names[Callee] != media.String() {
		c.ended, c = true, nil
	}
	if c == nil {
		c = in.newBearer(origin, string(group), media)
	}
	c.ended, c.End = false, origin.At
	c.route(flow{to: media}, c.sessions[0].directions[Caller])
	if subchannel.FloorLine != 0 {
		c.route(flow{to: netip.AddrPortFrom(subchannel.Addr, subchannel.FloorPort)}, c.sessions[0].directions[Caller])
	}
}

// newBearer takes the formats of the announcement, and of the group's unicast calls.
func (in *inspector) newBearer(origin Origin, group string, media netip.AddrPort) *call {
	origin.Sender = Caller
	c := in.newCall(Bearer, origin)
	c.Names, c.Group, in.bearers[group] = [2]string{origin.From.Addr().String(), media.String()}, group, c
	d := c.newSession().directions[Caller]
	formats, secure := in.announced, in.announcedSecure
	if members := in.callsOf(group); len(members) > 0 && len(members[0].sessions) > 0 {
		unicast := members[0].sessions[0].directions[members[0].server]
		formats, secure = slices.Concat(unicast.formats, formats), unicast.media.secure && !unicast.media.sdes
	}
	d.formats, d.media.secure, d.reports.secure = slices.Clone(formats), secure, secure
	c.Keying = d.media.keying()
	c.note(origin, "%s is mapped to %v", group, media)
	return c
}

func (in *inspector) unmapGroup(origin Origin, m floor.Message) {
	group, _ := floor.Get[floor.GroupID](m)
	if c := in.bearers[string(group)]; c != nil && !c.ended {
		origin.Sender, c.ended, c.End = Caller, true, origin.At
		c.note(origin, "%s is unmapped", group)
	}
}
