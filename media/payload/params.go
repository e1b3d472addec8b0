package payload

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// ErrNoEncryptionMode means that two sides share no encryption mode.
var ErrNoEncryptionMode = errors.New("no common encryption mode")

// EncryptionModes is a set of values of the SDP parameter encryption-mode
// (TS 100 392-19-2 §A.3.7).
type EncryptionModes uint8

// The encryption modes.
const (
	ModeClear     EncryptionModes = 1 << iota // mode 0
	ModeEncrypted                             // mode 1: end-to-end encryption
)

// Params is a format with the values that SDP gives it.
type Params struct {
	Format Format
	// Type is the RTP payload type.
	Type uint8
	// PacketTime is the speech in each packet sent, rounded down to whole
	// frames. Zero means the format's default. BB has a schedule of its own.
	PacketTime time.Duration
	// Encryption applies to BB. The other formats do not signal it.
	Encryption EncryptionModes
	// OctetAligned chooses AMR's octet-aligned mode over the bandwidth-efficient one.
	OctetAligned bool
	// Modes is AMR's mode-set, with bit n for mode n. Zero allows all.
	Modes uint16
}

// Params returns f's defaults, with the payload type that it is usually offered under.
func (f Format) Params() Params {
	p := Params{Format: f, Type: f.definition().payloadType, PacketTime: f.definition().packetTime}
	if f == BB {
		p.Encryption = ModeClear
	}
	return p
}

// ParseParams reads the text that follows the payload type in a=fmtp, which
// may be empty. Unknown parameters are skipped.
func ParseParams(f Format, payloadType uint8, fmtp string) (Params, error) {
	if !f.IsValid() {
		return Params{}, fmt.Errorf("%w: format %d", ErrUnsupported, f)
	}
	p := f.Params()
	p.Type = payloadType
	if err := f.definition().layout.parseOptions(&p, splitOptions(fmtp)); err != nil {
		return Params{}, fmt.Errorf("%s: %w", f.Encoding(), err)
	}
	return p, nil
}

// Fmtp returns the text for a=fmtp, or "" if the line is not needed.
func (p Params) Fmtp() string {
	if !p.Format.IsValid() {
		return ""
	}
	return p.Format.definition().layout.formatOptions(p)
}

// Restrict keeps only the allowed encryption modes, and fails with
// [ErrNoEncryptionMode] if the format is then of no use. Audio/TETRA takes
// either mode without saying so; formats other than TETRA's are always clear.
func (p Params) Restrict(allowed EncryptionModes) (Params, error) {
	p.Encryption &= allowed
	if p.Capable()&allowed == 0 {
		return Params{}, ErrNoEncryptionMode
	}
	return p, nil
}

// Capable returns the encryption modes that can be carried under p.
func (p Params) Capable() EncryptionModes {
	switch {
	case p.Format == BB:
		return p.Encryption
	case p.Format.IsTETRA():
		return ModeClear | ModeEncrypted
	default:
		return ModeClear
	}
}

// WithPacketTime returns p set to honour a peer's a=ptime and a=maxptime,
// where zero stands for an absent line.
func (p Params) WithPacketTime(ptime, maxptime time.Duration) Params {
	p.PacketTime = p.Format.definition().packetTime
	if ptime > 0 {
		p.PacketTime = ptime
	}
	if maxptime > 0 {
		p.PacketTime = min(p.PacketTime, maxptime)
	}
	p.PacketTime = time.Duration(p.framesPerPacket()) * p.Format.FrameTime()
	return p
}

func (p Params) framesPerPacket() int {
	d := p.Format.definition()
	if d.frameTime == 0 {
		return 0
	}
	packetTime := p.PacketTime
	if packetTime <= 0 {
		packetTime = d.packetTime
	}
	return max(1, int(min(packetTime, d.packetLimit)/d.frameTime))
}

// options are the parameters of an a=fmtp line, by lower-case name.
type options map[string]string

func splitOptions(fmtp string) options {
	found := options{}
	for item := range strings.SplitSeq(fmtp, ";") {
		name, value, _ := strings.Cut(item, "=")
		found[strings.ToLower(strings.TrimSpace(name))] = strings.Trim(value, " \t\"")
	}
	return found
}

// set reads a list such as "0,1" as a bit set, or returns absent if none of
// the names is there. Numbers that no format defines are skipped.
func (o options) set(absent uint16, names ...string) (uint16, error) {
	for _, name := range names {
		list, ok := o[name]
		if !ok {
			continue
		}
		var set uint16
		for item := range strings.SplitSeq(list, ",") {
			n, err := strconv.ParseUint(strings.TrimSpace(item), 10, 16)
			if err != nil {
				return 0, fmt.Errorf("%w: %s is %q, want numbers with commas between", ErrMalformed, name, list)
			}
			set |= 1 << n
		}
		return set, nil
	}
	return absent, nil
}

func formatSet(set uint16) string {
	var numbers []string
	for n := range 16 {
		if set&(1<<n) != 0 {
			numbers = append(numbers, strconv.Itoa(n))
		}
	}
	return strings.Join(numbers, ",")
}

// noOptions is embedded by the layouts that have no a=fmtp line.
type noOptions struct{}

func (noOptions) parseOptions(*Params, options) error { return nil }
func (noOptions) formatOptions(Params) string         { return "" }
