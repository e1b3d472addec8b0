package payload

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// fromBits turns text such as "1111 0" into octets, padded with zeros. It
// shares no code with the packers.
func fromBits(parts ...string) []byte {
	text := strings.ReplaceAll(strings.Join(parts, ""), " ", "")
	octets := make([]byte, (len(text)+7)/8)
	for i, digit := range text {
		octets[i/8] |= byte(digit-'0') << (7 - i%8)
	}
	return octets
}

// pattern returns n bits that no shift maps onto themselves.
func pattern(n int) string {
	var text strings.Builder
	for run := 1; text.Len() < n; run++ {
		text.WriteString("1" + strings.Repeat("10", run%5) + strings.Repeat("0", run%3))
	}
	return text.String()[:n-1] + "1"
}

func drawBits(t *rapid.T, n int) []byte {
	octets := rapid.SliceOfN(rapid.Byte(), (n+7)/8, (n+7)/8).Draw(t, "bits")
	octets[len(octets)-1] &= 0xff << (len(octets)*8 - n)
	return octets
}

type hexOctets []byte

func (h *hexOctets) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type vectorFile struct {
	PDUs []struct {
		Name, Discard string
		PDU           hexOctets
		Fields        struct {
			Pair, Phase, Status, E2EE uint8
			Speech, Signal            hexOctets
			Additional                uint32 `json:"additional_information"`
		}
	} `json:"tetra_acelp_bb"`
	Payloads []struct {
		Name    string
		Payload hexOctets
		Blocks  []struct {
			First, OSTE, Stolen, BFI, Relevance uint8
			CryptoFailed                        uint8 `json:"crypto_failed"`
			FrameNumber                         uint8 `json:"frame_nr"`
			Data                                hexOctets
		}
	} `json:"audio_tetra"`
}

func loadVectors(tb testing.TB) vectorFile {
	tb.Helper()
	var file vectorFile
	if err := json.Unmarshal(must(os.ReadFile("testdata/vectors.json")), &file); err != nil {
		tb.Fatal(err)
	}
	if len(file.PDUs) == 0 || len(file.Payloads) == 0 {
		tb.Fatal("vectors are missing")
	}
	return file
}

// speech returns n good TETRA frames in pairs, starting at timestamp 0.
func speech(n int) []Frame {
	frames := make([]Frame, n)
	for i := range frames {
		frames[i] = Frame{Timestamp: uint32(240 * i), Second: i%2 == 1, Number: uint8(i/2%Pairs) + 1}
		frames[i].SetData(fromBits(pattern(speechBits)))
		frames[i].ACELP()[0] = byte(i)
	}
	return frames
}

var testSignal = Signal(fromBits("110", pattern(userBits)))

// send drives a Packetizer as its documentation says.
func send(p Params, frames []Frame) []Packet {
	packetizer := must(NewPacketizer(p))
	var packets []Packet
	for {
		for ; packetizer.Missing() > 0 && len(frames) > 0; frames = frames[1:] {
			packetizer.Add(&frames[0])
		}
		packet, ok := packetizer.Next(nil)
		if !ok {
			return packets
		}
		packets = append(packets, packet)
	}
}

// receive unpacks packets, joining each phase 1 to the frame before it.
func receive(p Params, packets []Packet) []Frame {
	var frames []Frame
	for _, packet := range packets {
		var contents Contents
		if err := p.Unpack(packet.Timestamp, packet.Payload, &contents); err != nil {
			panic(err)
		}
		for _, f := range contents.Frames {
			if f.Status == SignalOnly {
				last := &frames[len(frames)-1]
				last.HasSignal, last.Signal = f.HasSignal, f.Signal
			} else {
				frames = append(frames, f)
			}
		}
	}
	return frames
}
