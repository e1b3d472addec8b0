package ua

import (
	"cmp"
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Alert sends an emergency alert to a group's members, or cancels ours
// (TS 24.379 §12.1.1). It makes no call.
func (a *Agent) Alert(ctx context.Context, group string, active bool) error {
	s := a.settings
	if s.server.IsZero() {
		return errNoServer
	}
	uri, err := s.address(group)
	if err != nil {
		return err
	}
	body := mcptt.Body{Info: &mcptt.Info{RequestURI: uri.Name(), Alert: mcptt.Indicate(active), ClientID: s.Service.ClientID}}
	if active {
		body.Location = &mcptt.Location{Emergency: true}
	}
	message := sipstack.Message{Headers: append(mcptt.AcceptContact(), mcptt.PreferredService()), Body: body}
	_, err = a.sip.Do(ctx, sipstack.MethodMessage, a.outgoing(s.server, message))
	return publicError(err)
}

// receiveMessage takes alerts, keys and bearer announcements, from our own server alone.
func (s *service) receiveMessage(request *mcptt.Request) {
	info := request.Body.Info
	switch {
	case !s.trusts(request.Flow):
		if request.Body.Usage != nil {
			s.agent.bearers.foreign.Add(1)
		}
		request.Reject(sipstack.Forbidden, "messages are taken only from our own server")
		return
	case request.Body.Usage != nil:
		if err := s.agent.bearers.takeAnnouncement(request); err != nil {
			s.agent.emit(nil, Warning{"a bearer cannot be used, so its calls stay on unicast: " + err.Error()})
			request.Reject(sipstack.NotAcceptableHere, "the bearer cannot be used")
			return
		}
	case len(request.Body.MIKEY) > 0:
		if err := s.takeKeys(request.Body.MIKEY); err != nil {
			s.agent.emit(nil, Warning{"a group key was refused: " + err.Error()})
			request.RejectWith(sipstack.NotAcceptableHere, mcptt.CauseMIKEYFailed.Warning())
			return
		}
	case info == nil:
		request.Reject(sipstack.UnsupportedMediaType, "only MCPTT's own messages are taken")
		return
	case info.Alert != mcptt.Absent && info.AlertReceived == mcptt.Absent:
		s.agent.emit(nil, Alert{From: cmp.Or(info.OriginatedBy, info.CallingUserID), Group: info.CallingGroupID, Active: info.Alert == mcptt.True})
	}
	_ = request.Respond(sipstack.OK, sipstack.Message{})
}
