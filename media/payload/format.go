// Package payload implements the RTP payload formats for TETRA speech,
// TETRA_ACELP_BB (ETSI TS 100 392-19-2) and audio/TETRA
// (draft-ietf-payload-tetra-01), and those for AMR, AMR-WB (RFC 4867) and
// G.711 (RFC 3551).
//
// [PDU] and [Block] are the two TETRA formats field by field. [Packetizer]
// and [Params.Unpack] work on a [Frame], which is the same for every format,
// so frames can be repacked without being decoded or decrypted.
//
// The package does no I/O and reads no clock. Values are not safe for
// concurrent use.
package payload

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

var (
	// ErrMalformed is wrapped by the error for a payload that is cut short or
	// inconsistent, and for a value that does not fit its field.
	ErrMalformed = errors.New("malformed payload")
	// ErrUnsupported is wrapped by the error for a reserved value or an option
	// that is not implemented or was not agreed.
	ErrUnsupported = errors.New("unsupported payload")
)

// Format is a speech codec with its RTP payload format. The zero value is no
// format.
type Format uint8

// The formats, in the default order of preference.
const (
	BB    Format = iota + 1 // TETRA_ACELP_BB
	TETRA                   // audio/TETRA
	AMRWB                   // AMR-WB
	AMR                     // narrowband AMR
	PCMA                    // G.711 A-law
	PCMU                    // G.711 µ-law
)

// A definition is all that the rest of the program knows of a format.
type definition struct {
	name        string // as users write it
	encoding    string // as a=rtpmap has it
	payloadType uint8  // static below firstDynamicType; else the one we offer
	clockRate   int
	frameTime   time.Duration
	packetTime  time.Duration // by default
	packetLimit time.Duration // the most that we put in one packet
	tetra       bool
	layout      layout
}

// A layout is the part of a format that is code.
type layout interface {
	parseOptions(p *Params, options options) error
	formatOptions(p Params) string
	// missing reports how many frames the next packet still needs.
	missing(p *Packetizer) int
	// pack appends the next packet and takes its frames from p's queue.
	pack(p *Packetizer, b []byte) Packet
	unpack(p Params, timestamp uint32, payload []byte, into *Contents) error
}

const (
	firstDynamicType = 96 // RFC 3551 §3
	maxFrameOctets   = 80 // the largest of any format: 10 ms of G.711
	ms               = time.Millisecond
)

var definitions = [...]definition{
	BB:    {"bb", "TETRA_ACELP_BB", 119, 8000, 30 * ms, 30 * ms, 30 * ms, true, bbLayout{}},
	TETRA: {"tetra", "TETRA", 99, 8000, 30 * ms, 60 * ms, 1800 * ms, true, blockLayout{}},
	AMRWB: {"amr-wb", "AMR-WB", 97, 16000, 20 * ms, 20 * ms, 240 * ms, false, amrWideband},
	AMR:   {"amr", "AMR", 96, 8000, 20 * ms, 20 * ms, 240 * ms, false, amrNarrowband},
	PCMA:  {"pcma", "PCMA", 8, 8000, 10 * ms, 20 * ms, 150 * ms, false, g711Layout{silence: 0xd5}},
	PCMU:  {"pcmu", "PCMU", 0, 8000, 10 * ms, 20 * ms, 150 * ms, false, g711Layout{silence: 0xff}},
}

// Formats lists every format in the default order of preference.
func Formats() []Format {
	all := make([]Format, 0, len(definitions)-1)
	for f := BB; int(f) < len(definitions); f++ {
		all = append(all, f)
	}
	return all
}

// ByEncoding finds the format that an a=rtpmap line names. Spaces count as
// underscores, because TS 100 392-19-2 table A.2 prints them so.
func ByEncoding(name string, clockRate int) (Format, bool) {
	name = strings.Join(strings.Fields(name), "_")
	for _, f := range Formats() {
		if strings.EqualFold(name, f.Encoding()) && clockRate == f.ClockRate() {
			return f, true
		}
	}
	return 0, false
}

// ByStaticType finds the format of a payload type that needs no a=rtpmap.
func ByStaticType(payloadType uint8) (Format, bool) {
	for _, f := range Formats() {
		if payloadType < firstDynamicType && payloadType == f.definition().payloadType {
			return f, true
		}
	}
	return 0, false
}

func (f Format) definition() *definition {
	if int(f) >= len(definitions) {
		f = 0
	}
	return &definitions[f]
}

// IsValid reports whether f is one of [Formats].
func (f Format) IsValid() bool { return f.definition().layout != nil }

// String returns the short name that users write, such as "bb".
func (f Format) String() string {
	if !f.IsValid() {
		return "none"
	}
	return f.definition().name
}

// Encoding returns the name in a=rtpmap, such as "TETRA_ACELP_BB".
func (f Format) Encoding() string { return f.definition().encoding }

// ClockRate returns the rate of both the RTP timestamp and the samples, in Hz.
func (f Format) ClockRate() int { return f.definition().clockRate }

// FrameTime returns the duration of one [Frame]. G.711 has no frames of its
// own and is cut into pieces of 10 ms.
func (f Format) FrameTime() time.Duration { return f.definition().frameTime }

// FrameSamples returns the samples, and so the timestamp units, in one [Frame].
func (f Format) FrameSamples() int {
	return int(f.FrameTime() * time.Duration(f.ClockRate()) / time.Second)
}

// IsTETRA reports whether f carries TETRA ACELP. Only such formats pair their
// frames and can be encrypted end to end.
func (f Format) IsTETRA() bool { return f.definition().tetra }

// MarshalText returns the short name.
func (f Format) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText accepts a short name or an encoding name, in either case.
func (f *Format) UnmarshalText(text []byte) error {
	word := strings.TrimSpace(string(text))
	var names []string
	for _, known := range Formats() {
		if strings.EqualFold(word, known.String()) || strings.EqualFold(word, known.Encoding()) {
			*f = known
			return nil
		}
		names = append(names, known.String())
	}
	return fmt.Errorf("unknown format %q; choose among %s", word, strings.Join(names, ", "))
}
