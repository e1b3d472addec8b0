package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
)

// The types here read one value alike from a flag, the environment and the
// file. No error repeats the value, which may be a secret in the wrong place.

// parse reads text into a *string or an encoding.TextUnmarshaler.
func parse(into any, text string) error {
	if plain, ok := into.(*string); ok {
		*plain = text
		return nil
	}
	return into.(encoding.TextUnmarshaler).UnmarshalText([]byte(text))
}

// List is values with commas between them, or in a file also a YAML list.
// T must be string, or *T an encoding.TextUnmarshaler.
type List[T any] []T

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *List[T]) UnmarshalText(text []byte) error {
	*l = nil
	for word := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' || r == ' ' }) {
		var item T
		if err := parse(&item, word); err != nil {
			return err
		}
		*l = append(*l, item)
	}
	if len(*l) == 0 {
		return errors.New("the list is empty; name at least one")
	}
	return nil
}

// UnmarshalNode implements yamlfile.Unmarshaler.
func (l *List[T]) UnmarshalNode(node yamlfile.Node) error {
	if node.Kind() == yamlfile.Scalar {
		return l.UnmarshalText([]byte(node.Text()))
	}
	return node.Decode((*[]T)(l))
}

// Switch is "on" or "off", or another usual word for those.
type Switch bool

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Switch) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "on", "true", "yes", "1":
		*s = true
	case "off", "false", "no", "0":
		*s = false
	default:
		return errors.New("choose on or off")
	}
	return nil
}

// Duration is a length of time such as 1.5s or 2m. A bare number is seconds.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := parseDuration(string(text), "s")
	*d = Duration(parsed)
	return err
}

func parseDuration(text, unit string) (time.Duration, error) {
	text = strings.ReplaceAll(text, " ", "")
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += unit
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("write a length of time such as 500ms, 10s or 2m")
	}
	return d, nil
}

// Period is a [Duration] for which 0 or "off" turns a feature off. It is then
// negative, since the zero value stands for the default.
type Period time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Period) UnmarshalText(text []byte) error {
	d, err := parseDuration(strings.Replace(string(text), "off", "0", 1), "s")
	*p = Period(d)
	if d == 0 {
		*p = -1
	}
	return err
}

// Milliseconds is a [Duration] whose bare number is milliseconds, as in SDP.
type Milliseconds time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Milliseconds) UnmarshalText(text []byte) error {
	d, err := parseDuration(string(text), "ms")
	*m = Milliseconds(d)
	return err
}

// Octet is a number from 1 to 255.
type Octet uint8

// UnmarshalText implements encoding.TextUnmarshaler.
func (o *Octet) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 10, 8)
	*o = Octet(n)
	if err != nil || n == 0 {
		return errors.New("give a number from 1 to 255")
	}
	return nil
}

// Decibels is a gain.
type Decibels float64

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Decibels) UnmarshalText(text []byte) error {
	gain, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(string(text)), "db")), 64)
	*d = Decibels(gain)
	if err != nil || math.IsNaN(gain) || gain < soundcard.MinGain || gain > soundcard.MaxGain {
		return fmt.Errorf("give decibels from %v to %v", soundcard.MinGain, soundcard.MaxGain)
	}
	return nil
}

// DSCP is a DiffServ code point, by number or as EF, CSn or AFnm.
type DSCP uint8

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *DSCP) UnmarshalText(text []byte) error {
	name := strings.ToLower(string(text))
	names := map[string]DSCP{"ef": 46, "off": 0}
	for class := range DSCP(8) {
		names[fmt.Sprint("cs", class)] = class << 3
		for drop := DSCP(1); drop <= 3 && class >= 1 && class <= 4; drop++ {
			names[fmt.Sprintf("af%d%d", class, drop)] = class<<3 | drop<<1
		}
	}
	if known, ok := names[name]; ok {
		*d = known
		return nil
	}
	n, err := strconv.ParseUint(name, 10, 6)
	*d = DSCP(n)
	if err != nil {
		return errors.New("give a number from 0 to 63, or a name such as EF, CS5 or AF41")
	}
	return nil
}

// PortRange is FIRST-LAST.
type PortRange struct{ First, Last uint16 }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *PortRange) UnmarshalText(text []byte) error {
	from, to, _ := strings.Cut(strings.ReplaceAll(string(text), " ", ""), "-")
	first, err1 := strconv.ParseUint(from, 10, 16)
	last, err2 := strconv.ParseUint(to, 10, 16)
	if err1 != nil || err2 != nil || first == 0 || last < first+2 {
		return errors.New("give a range of at least three ports, such as 20000-20999")
	}
	*r = PortRange{uint16(first), uint16(last)}
	return nil
}

// Host is an IP address, or "localhost".
type Host struct{ Addr netip.Addr }

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Host) UnmarshalText(text []byte) error {
	addr, err := netip.ParseAddr(strings.Trim(strings.Replace(string(text), "localhost", loopback.String(), 1), "[]"))
	h.Addr = addr.Unmap()
	if err != nil {
		return errors.New("give an IP address, such as 127.0.0.1 or ::1")
	}
	return nil
}

// Address is HOST:PORT. Without a host it is on loopback, and port 0 is any free one.
type Address struct{ AddrPort netip.AddrPort }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	hostText, portText, err := net.SplitHostPort(string(text))
	port, portErr := strconv.ParseUint(portText, 10, 16)
	host := Host{loopback}
	if err != nil || portErr != nil || hostText != "" && host.UnmarshalText([]byte(hostText)) != nil {
		return errors.New("give an IP address and a port, such as 127.0.0.1:5060 or [::1]:5060")
	}
	a.AddrPort = netip.AddrPortFrom(host.Addr, uint16(port))
	return nil
}

// OrLoopback gives an address that is not set this port on loopback.
func (a *Address) OrLoopback(port uint16) {
	if !a.AddrPort.IsValid() {
		a.AddrPort = netip.AddrPortFrom(loopback, port)
	}
}
