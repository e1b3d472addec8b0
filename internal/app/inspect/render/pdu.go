package render

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/media/payload"
)

func (f *fields) addPacket(p inspect.Packet) {
	h := p.Header
	f.add(ssrcField(h.SSRC), slog.Int("sequence", int(h.SequenceNumber)), slog.Uint64("timestamp", uint64(h.Timestamp)),
		slog.Bool("marker", h.Marker), slog.Int("payload_type", int(h.PayloadType)), slog.String("format", p.Params.Format.String()))
	if p.Payload == nil {
		f.add(slog.Bool("under_srtp", true))
		return
	}
	f.add(slog.String("payload", hex.EncodeToString(p.Payload)))
	var pdu payload.PDU
	switch {
	case p.Params.Format == payload.BB && pdu.UnmarshalBinary(p.Payload) == nil:
		f.add(pduFields(&pdu).named("pdu"))
	case p.Params.Format == payload.TETRA:
		f.add(slog.Any("blocks", blocksOf(p.Payload)))
	}
}

func pduFields(pdu *payload.PDU) fields {
	f := fields{slog.Int("pair", int(pdu.Pair)), slog.Int("phase", int(pdu.Phase))}
	if pdu.HasAdditional {
		f.add(slog.Uint64("additional_information", uint64(pdu.Additional)))
	}
	if pdu.Phase != payload.PhaseSignal {
		f.add(slog.Int("status", int(pdu.Status)))
	}
	if pdu.HasSpeech() {
		f.add(slog.Bool("e2ee", pdu.Encrypted), slog.String("speech", hex.EncodeToString(pdu.Speech[:])))
	}
	if pdu.HasSignal {
		f.add(slog.String("signal", hex.EncodeToString(pdu.Signal[:])))
		bits, isUserSignal := pdu.Signal.UserBits()
		if number, isSync := e2ee.KeyNumber(bits); isUserSignal && isSync {
			f.add(slog.Int("key_number", number))
		}
	}
	return f
}

type block struct {
	First        bool   `json:"first"`
	OSTE         bool   `json:"oste"`
	Stealing     uint8  `json:"stealing"`
	FirstBad     bool   `json:"first_bad"`
	SecondBad    bool   `json:"second_bad"`
	CryptoFailed bool   `json:"crypto_failed"`
	FrameNumber  uint8  `json:"frame_number"`
	Relevance    uint8  `json:"relevance"`
	Data         string `json:"data"`
}

func blocksOf(data []byte) []block {
	blocks := []block{}
	for octets := range slices.Chunk(data, payload.BlockSize) {
		var k payload.Block
		if k.UnmarshalBinary(octets) == nil {
			blocks = append(blocks, block{
				k.First, k.OSTE, uint8(k.Control.Stealing), k.Control.FirstBad, k.Control.SecondBad,
				k.CryptoFailed, k.FrameNumber, uint8(k.Relevance), hex.EncodeToString(k.Data[:]),
			})
		}
	}
	return blocks
}

func (f *fields) addControl(m floor.Message) {
	protocol := "MCPT"
	if m.Type >= floor.MapGroupToBearer {
		protocol = "MCMC"
	} else if m.Type >= floor.Connect {
		protocol = "MCPC"
	}
	var values fields
	for _, field := range m.Fields {
		// A message's own description has each field's name and wording.
		described := describeControl(floor.Message{Type: m.Type, Fields: []floor.Field{field}})
		label, text, _ := strings.Cut(strings.TrimPrefix(described, m.Type.String()+" "), "=")
		values.add(slog.Attr{Key: strings.ReplaceAll(label, "-", "_"), Value: valueOf(field, text)})
	}
	f.add(slog.String("name", protocol), slog.String("message", m.Type.String()), slog.Bool("ack_required", m.AckRequired), ssrcField(m.SSRC), values.named("fields"))
}

// valueOf returns a field as a number, flag, string or object where it is one, and else as its text.
func valueOf(field floor.Field, text string) slog.Value {
	switch f := field.(type) {
	case floor.Indicator, floor.Source, floor.ReasonCode, floor.ReasonCause:
		return slog.StringValue(text)
	case floor.RejectCause:
		return slog.GroupValue(slog.Int("code", int(f.Code)), slog.String("phrase", f.Phrase))
	case floor.QueueInfo:
		return slog.GroupValue(slog.Int("position", int(f.Position)), slog.Int("priority", int(f.Priority)))
	case floor.MediaStreams:
		return slog.GroupValue(slog.Int("audio_line", int(f.AudioLine)), slog.Int("floor_line", int(f.FloorLine)))
	case floor.SessionIdentity:
		return slog.GroupValue(slog.String("type", f.Type.String()), slog.String("uri", f.URI))
	case floor.Subchannel:
		return slog.GroupValue(slog.Int("audio_line", int(f.AudioLine)), slog.Int("floor_line", int(f.FloorLine)),
			slog.Any("address", f.Addr), slog.Int("media_port", int(f.MediaPort)), slog.Int("floor_port", int(f.FloorPort)))
	}
	switch value := reflect.ValueOf(field); {
	case value.CanUint():
		return slog.Uint64Value(value.Uint())
	case value.Kind() == reflect.Bool:
		return slog.BoolValue(value.Bool())
	case value.Kind() == reflect.String:
		return slog.StringValue(value.String())
	}
	return slog.StringValue(text)
}

type report struct {
	Type       string      `json:"type"`
	SSRC       uint32      `json:"ssrc,omitempty"`
	Packets    uint32      `json:"packets,omitempty"`
	Receptions []reception `json:"receptions,omitempty"`
}

type reception struct {
	SSRC    uint32 `json:"ssrc"`
	Lost    uint32 `json:"lost"`
	Highest uint32 `json:"highest_sequence"`
	Jitter  uint32 `json:"jitter"`
}

func (f *fields) addReport(r inspect.Report) {
	var reports []report
	for _, packet := range r.Packets {
		_, name, _ := strings.Cut(fmt.Sprintf("%T", packet), ".")
		described := report{Type: name}
		var blocks []rtcp.ReceptionReport
		switch p := packet.(type) {
		case *rtcp.SenderReport:
			described.SSRC, described.Packets, blocks = p.SSRC, p.PacketCount, p.Reports
		case *rtcp.ReceiverReport:
			described.SSRC, blocks = p.SSRC, p.Reports
		}
		for _, b := range blocks {
			described.Receptions = append(described.Receptions, reception{b.SSRC, b.TotalLost, b.LastSequenceNumber, b.Jitter})
		}
		reports = append(reports, described)
	}
	f.add(slog.Any("reports", reports))
}
