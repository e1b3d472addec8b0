package floor

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"os"
	"reflect"
	"strconv"
	"testing"

	"github.com/tetraphone/tetraphone/internal/testkit/vectors"
)

type vector struct {
	ID, Message, Use, Hex, Name string
	AckRequired                 bool `json:"ack_required"`
	SSRC                        uint32
	Fields                      []vectorField
}

type vectorField struct {
	Name, Text, Phrase, Address, MCC, MNC string
	Value, Seconds, Cause                 uint16
	Priority, Position                    uint8
	SSRC                                  uint32
	References                            []uint32
	ValueHex                              string `json:"value_hex"`
	LocationType                          uint8  `json:"location_type"`
	Queueing                              uint8  `json:"queueing_capability"`
	ParticipantType                       string `json:"participant_type"`
	MessageType                           uint8  `json:"message_type"`
	SessionType                           uint8  `json:"session_type"`
	MediaStream                           uint8  `json:"media_stream"`
	ControlChannel                        uint8  `json:"control_channel"`
	ServiceID                             string `json:"service_id"`
	AudioLine                             uint8  `json:"audio_mline"`
	FloorLine                             uint8  `json:"floor_mline"`
	MediaPort                             uint16 `json:"media_port"`
	FloorPort                             uint16 `json:"floor_port"`
}

// field builds the Field from the vector's decoded values, not from its bytes.
func (v vectorField) field(t *testing.T) Field {
	t.Helper()
	service, _ := strconv.ParseUint(v.ServiceID, 16, 32)
	addr, _ := netip.ParseAddr(v.Address)
	f, ok := map[string]Field{
		"Floor Priority":                  Priority(v.Priority),
		"Duration":                        Duration(v.Seconds),
		"Reject Cause":                    RejectCause{v.Cause, v.Phrase},
		"Queue Info":                      QueueInfo{v.Position, Priority(v.Priority)},
		"Granted Party's Identity":        GrantedParty(v.Text),
		"Permission to Request the Floor": MayRequest(v.Value == 1),
		"User ID":                         UserID(v.Text),
		"Message Sequence Number":         Sequence(v.Value),
		"Source":                          Source(v.Value),
		"Track Info":                      TrackInfo{v.Queueing == 1, v.ParticipantType, v.References},
		"Message Type":                    AckedType{Type(v.MessageType % 16), v.MessageType >= 16},
		"Floor Indicator":                 Indicator(v.Value),
		"SSRC":                            TalkerSSRC(v.SSRC),
		"Location":                        Location{Type: LocationType(v.LocationType)},
		"Media Streams":                   MediaStreams{v.MediaStream, v.ControlChannel},
		"MCPTT Session Identity":          SessionIdentity{SessionType(v.SessionType), v.Text},
		"MCPTT Group Identity":            GroupID(v.Text),
		"Answer State":                    AnswerConfirmed(v.Value == 1),
		"Inviting MCPTT User Identity":    InvitingUser(v.Text),
		"Reason Code":                     ReasonCode(v.Value),
		"PCK I_MESSAGE":                   KeyMessage(unhex(t, v.ValueHex)),
		"MCPTT Group ID":                  GroupID(v.Text),
		"TMGI":                            TMGI{uint32(service), v.MCC, v.MNC},
		"MBMS Subchannel":                 Subchannel{v.AudioLine, v.FloorLine, v.FloorPort, v.MediaPort, addr},
	}[v.Name]
	if !ok {
		t.Fatalf("the test does not know the field %q", v.Name)
	}
	return f
}

func TestVectors(t *testing.T) {
	text, err := os.ReadFile(vectors.Path(t, "mcptt/floor-vectors.json"))
	if err != nil {
		t.Fatal(err)
	}
	var file struct{ Vectors []vector }
	if err := json.Unmarshal(text, &file); err != nil || len(file.Vectors) == 0 {
		t.Fatalf("%d vectors, error %v", len(file.Vectors), err)
	}
	for _, v := range file.Vectors {
		t.Run(v.ID, v.check)
	}
}

func (v vector) check(t *testing.T) {
	wire, parse := unhex(t, v.Hex), Parse
	if v.ID == "unmap-excerpt-literal" {
		parse = ParseMBMS
	}
	got, err := parse(wire)
	if err != nil || len(got) != 1 {
		t.Fatalf("parsed %v, error %v", got, err)
	}
	want := Message{Type: got[0].Type, AckRequired: v.AckRequired, SSRC: v.SSRC}
	for _, f := range v.Fields {
		want.Fields = append(want.Fields, f.field(t))
	}
	if want.Type.String() != v.Message || !reflect.DeepEqual(got[0], want) {
		t.Fatalf("parsed %v\nwant %s: %v", got[0], v.Message, want)
	}
	outdated := v.Name == oldBearerName || v.ID == "granted-legacy-ids" || v.ID == "unmap-excerpt-literal"
	if sent := encode(t, want); bytes.Equal(sent, wire) == outdated {
		t.Errorf("encoded %x from %x; outdated form: %t", sent, wire, outdated)
	}
}
