package floor

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
)

const (
	bearerGroupID    = 2
	oldBearerGroupID = 3 // in version 13.2
)

// bearerFields are the fields of MBMS subchannel control (§8.4.3.1).
var bearerFields = []fieldSpec{
	define(0, 0, "subchannel", parseSubchannel),
	define(1, 0, "tmgi", parseTMGI),
	define(bearerGroupID, oldBearerGroupID, "group", parseText[GroupID]),
}

// isURI reports whether v starts with a scheme and a colon.
func isURI(v []byte) bool {
	scheme, _, found := bytes.Cut(v, []byte(":"))
	return found && len(scheme) > 0 && len(bytes.Trim(bytes.ToLower(scheme), "abcdefghijklmnopqrstuvwxyz")) == 0
}

// Subchannel says where on a bearer a group's traffic is (§8.4.3.3).
//
//	| audio line (4) | floor line (4) | IP version (4) | spare (4) |
//	| floor port (32), unless the floor line is 0                  |
//	| media port (32)                                              |
//	| address (32 or 128)                                          |
type Subchannel struct {
	// AudioLine and FloorLine count the m-lines of the bearer's announcement
	// from 1. With FloorLine 0, floor messages share the media port.
	AudioLine, FloorLine uint8
	FloorPort, MediaPort uint16
	Addr                 netip.Addr
}

const maxLine = 15

func (f Subchannel) validate() error {
	switch {
	case f.AudioLine > maxLine || f.FloorLine > maxLine:
		return fmt.Errorf("m-lines %d and %d, but the highest is %d", f.AudioLine, f.FloorLine, maxLine)
	case f.FloorLine == 0 && f.FloorPort != 0:
		return errors.New("a floor port needs a floor line")
	case !f.Addr.IsValid():
		return errors.New("the address is missing")
	}
	return nil
}

func (f Subchannel) appendValue(b []byte) []byte {
	var version byte
	if f.Addr.Is6() {
		version = 1
	}
	b = append(b, f.AudioLine<<4|f.FloorLine, version<<4)
	if f.FloorLine != 0 {
		b = binary.BigEndian.AppendUint32(b, uint32(f.FloorPort))
	}
	b = binary.BigEndian.AppendUint32(b, uint32(f.MediaPort))
	return append(b, f.Addr.AsSlice()...)
}

func parseSubchannel(v []byte) (Subchannel, bool) {
	if len(v) < 2 {
		return Subchannel{}, false
	}
	f := Subchannel{AudioLine: v[0] >> 4, FloorLine: v[0] & maxLine}
	version, v := v[1]>>4, v[2:]
	ports := []*uint16{&f.FloorPort, &f.MediaPort}
	if f.FloorLine == 0 {
		ports = ports[1:]
	}
	for _, port := range ports {
		if len(v) < wordLen || binary.BigEndian.Uint32(v) > math.MaxUint16 {
			return Subchannel{}, false
		}
		*port, v = uint16(binary.BigEndian.Uint32(v)), v[wordLen:]
	}
	f.Addr, _ = netip.AddrFromSlice(v)
	return f, version == 0 && f.Addr.Is4() || version == 1 && f.Addr.Is6()
}

func (f Subchannel) String() string {
	audio := fmt.Sprintf("audio line %d at %v", f.AudioLine, netip.AddrPortFrom(f.Addr, f.MediaPort))
	if f.FloorLine == 0 {
		return "(" + audio + ")"
	}
	return fmt.Sprintf("(%s, floor line %d at port %d)", audio, f.FloorLine, f.FloorPort)
}

// TMGI identifies a broadcast bearer (§8.4.3.4, TS 24.008 §10.5.6.13).
//
//	| service ID (24) | MCC 2 | MCC 1 | MNC 3 | MCC 3 | MNC 2 | MNC 1 |
type TMGI struct {
	ServiceID uint32 // 24 bits
	MCC, MNC  string // three digits and two or three, or both empty
}

const (
	maxServiceID = 1<<24 - 1
	noDigit      = 0xf
)

func (f TMGI) validate() error {
	if f.ServiceID > maxServiceID {
		return fmt.Errorf("service ID %#x has more than 24 bits", f.ServiceID)
	}
	digits := f.MCC + f.MNC
	if digits != "" && (len(f.MCC) != 3 || len(f.MNC) < 2 || len(f.MNC) > 3 || strings.Trim(digits, "0123456789") != "") {
		return fmt.Errorf("network %q/%q, want three digits and two or three", f.MCC, f.MNC)
	}
	return nil
}

func (f TMGI) appendValue(b []byte) []byte {
	b = append(b, byte(f.ServiceID>>16), byte(f.ServiceID>>8), byte(f.ServiceID))
	if f.MCC == "" {
		return b
	}
	d := [6]byte{5: noDigit}
	for i, digit := range []byte(f.MCC + f.MNC) {
		d[i] = digit - '0'
	}
	return append(b, d[1]<<4|d[0], d[5]<<4|d[2], d[4]<<4|d[3])
}

func parseTMGI(v []byte) (TMGI, bool) {
	if len(v) != 3 && len(v) != 6 {
		return TMGI{}, false
	}
	f := TMGI{ServiceID: uint32(v[0])<<16 | uint32(v[1])<<8 | uint32(v[2])}
	if len(v) == 6 {
		f.MCC = fmt.Sprintf("%x%x%x", v[3]&0xf, v[3]>>4, v[4]&0xf)
		f.MNC = strings.TrimSuffix(fmt.Sprintf("%x%x%x", v[5]&0xf, v[5]>>4, v[4]>>4), "f")
	}
	return f, f.validate() == nil
}

func (f TMGI) String() string {
	if f.MCC == "" {
		return fmt.Sprintf("%06x", f.ServiceID)
	}
	return fmt.Sprintf("%06x-%s-%s", f.ServiceID, f.MCC, f.MNC)
}
