package render

import (
	"strings"
	"testing"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
	"github.com/tetraphone/tetraphone/media/payload"
)

func TestReleasedEventsAreKept(t *testing.T) {
	var out strings.Builder
	printer := NewJSON(&out)
	reports := []rtcp.Packet{baseline.Filled[*rtcp.SenderReport]()}
	for _, what := range append(everyPacket(t),
		baseline.Filled[inspect.SIP](), everyField(floor.FloorTaken), everyField(floor.Connect), everyField(floor.MapGroupToBearer),
		baseline.Filled[inspect.Protected](), inspect.Report{Packets: reports}, baseline.Filled[*inspect.Burst](),
		baseline.Filled[inspect.Stream](), baseline.Filled[inspect.Breach](), baseline.Filled[inspect.Note](), inspect.Closed{},
	) {
		printer.Take(inspect.Event{Call: baseline.Filled[*inspect.Call](), What: what})
	}
	if err := printer.Finish(baseline.Filled[inspect.Summary]()); err != nil {
		t.Fatal(err)
	}
	s := baseline.Surface{}
	s.AddEvents(t, "inspect", out.String())
	s.Check(t, "inspect-events")
}

func everyPacket(t *testing.T) (all []inspect.What) {
	t.Helper()
	add := func(format payload.Format, data []byte) {
		packet := baseline.Filled[inspect.Packet]()
		packet.Params, packet.Payload = format.Params(), data
		all = append(all, packet)
	}
	add(payload.BB, nil) // under SRTP
	add(payload.TETRA, make([]byte, payload.BlockSize))
	for _, pdu := range []payload.PDU{
		{Pair: 1, HasAdditional: true},
		{Pair: 1, Phase: payload.PhaseSignal, HasSignal: true, Signal: payload.NewSignal(syncFrame(t), false)},
	} {
		data, err := pdu.AppendBinary(nil)
		if err != nil {
			t.Fatal(err)
		}
		add(payload.BB, data)
	}
	return all
}

// syncFrame returns bits that are taken for a sync frame, which their first octet decides.
func syncFrame(t *testing.T) [16]byte {
	t.Helper()
	for first := range 256 {
		bits := [16]byte{byte(first), 0x11, 0x11}
		if _, isSync := e2ee.KeyNumber(bits); isSync {
			return bits
		}
	}
	t.Fatal("nothing is a sync frame")
	return [16]byte{}
}

func everyField(in floor.Type) inspect.Control {
	fields := []floor.Field{
		baseline.Filled[floor.AckedType](), baseline.Filled[floor.AnswerConfirmed](), baseline.Filled[floor.Duration](),
		baseline.Filled[floor.FunctionalAlias](), baseline.Filled[floor.FunctionalAliases](), baseline.Filled[floor.GrantedParty](),
		baseline.Filled[floor.GrantedUsers](), baseline.Filled[floor.GroupID](), baseline.Filled[floor.Indicator](),
		baseline.Filled[floor.InvitedUser](), baseline.Filled[floor.InvitingUser](), baseline.Filled[floor.KeyMessage](),
		baseline.Filled[floor.Location](), baseline.Filled[floor.Locations](), baseline.Filled[floor.MayRequest](),
		baseline.Filled[floor.MediaStreams](), baseline.Filled[floor.Priority](), baseline.Filled[floor.QueueInfo](),
		baseline.Filled[floor.QueueSize](), baseline.Filled[floor.QueuedUser](), baseline.Filled[floor.ReasonCause](),
		baseline.Filled[floor.ReasonCode](), baseline.Filled[floor.RejectCause](), baseline.Filled[floor.Sequence](),
		baseline.Filled[floor.SessionIdentity](), baseline.Filled[floor.Source](), baseline.Filled[floor.Subchannel](),
		baseline.Filled[floor.TMGI](), baseline.Filled[floor.TalkerSSRC](), baseline.Filled[floor.TrackInfo](),
		baseline.Filled[floor.UserID](), baseline.Filled[floor.WarningText](),
	}
	return inspect.Control{Message: floor.Message{Type: in, Fields: fields}}
}
