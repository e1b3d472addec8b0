package payload

import (
	"errors"
	"strings"
	"testing"
	"time"
)

var fmtpCases = []struct {
	format   Format
	in, want string
	err      error
}{
	{BB, "", "payload-type=0; encryption-mode=0", nil},
	{BB, "payload-type=0; encryption-mode=0,1", "payload-type=0; encryption-mode=0,1", nil},
	{BB, "payload-type=0; encryption-modes=0,1", "payload-type=0; encryption-mode=0,1", nil},
	{BB, ` Encryption-Mode = "1, 7, 99" ;payload-type=2,0;x=y;`, "payload-type=0; encryption-mode=1", nil},
	{BB, "payload-type=1", "", ErrUnsupported},
	{BB, "payload-type=basic", "", ErrMalformed},
	{BB, "encryption-mode=", "", ErrMalformed},
	{TETRA, "colour=blue", "", nil},
	{AMR, "octet-align=0; crc=0; mode-change-capability=2; max-red=0", "", nil},
	{AMR, "mode-set=7,0,8; octet-align=1", "octet-align=1; mode-set=0,7", nil},
	{AMRWB, "mode-set=8", "mode-set=8", nil},
	{AMR, "mode-set=8", "", ErrUnsupported},
	{AMR, "mode-set=all", "", ErrMalformed},
	{AMR, "crc=1", "", ErrUnsupported},
	{AMR, "robust-sorting=1", "", ErrUnsupported},
	{AMRWB, "interleaving=4", "", ErrUnsupported},
	{0, "", "", ErrUnsupported},
}

func TestFmtp(t *testing.T) {
	for _, tc := range fmtpCases {
		p, err := ParseParams(tc.format, 101, tc.in)
		if !errors.Is(err, tc.err) || p.Fmtp() != tc.want || err == nil && p.Type != 101 {
			t.Errorf("%v %q: got %q, %v, want %q, %v", tc.format, tc.in, p.Fmtp(), err, tc.want, tc.err)
		}
	}
}

func FuzzParseParams(f *testing.F) {
	for _, tc := range fmtpCases {
		f.Add(uint8(tc.format), tc.in)
	}
	f.Fuzz(func(t *testing.T, format uint8, fmtp string) {
		p, err := ParseParams(Format(format), 100, fmtp)
		if err != nil || p.Capable() == 0 {
			return
		}
		if again, err := ParseParams(p.Format, 100, p.Fmtp()); err != nil || again != p {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
	})
}

func TestRestrict(t *testing.T) {
	const both = ModeClear | ModeEncrypted
	for _, tc := range []struct {
		params        Params
		allowed, want EncryptionModes
	}{
		{bothModes, both, both},
		{bothModes, ModeEncrypted, ModeEncrypted},
		{BB.Params(), both, ModeClear},
		{BB.Params(), ModeEncrypted, 0},
		{must(ParseParams(BB, 119, "encryption-mode=2")), both, 0},
		{TETRA.Params(), ModeEncrypted, both},
		{AMRWB.Params(), both, ModeClear},
		{PCMA.Params(), ModeEncrypted, 0},
	} {
		p, err := tc.params.Restrict(tc.allowed)
		if errors.Is(err, ErrNoEncryptionMode) != (tc.want == 0) || err == nil && p.Capable() != tc.want {
			t.Errorf("%+v: got %+v, %v", tc, p, err)
		}
	}
}

func TestWithPacketTime(t *testing.T) {
	for _, tc := range []struct {
		format                Format
		ptime, maxptime, want int
	}{
		{BB, 60, 0, 30},
		{TETRA, 0, 0, 60},
		{TETRA, 0, 30, 30},
		{TETRA, 20, 0, 30},
		{TETRA, 100, 0, 90},
		{TETRA, 240, 120, 120},
		{TETRA, 99999, 0, 1800},
		{AMRWB, 30, 30, 20}, // as in TS 100 392-19-2 table A.2
		{PCMU, 30, 0, 30},
		{0, 30, 0, 0},
	} {
		if got := tc.format.Params().WithPacketTime(time.Duration(tc.ptime)*ms, time.Duration(tc.maxptime)*ms).PacketTime; got != time.Duration(tc.want)*ms {
			t.Errorf("%+v: got %v", tc, got)
		}
	}
}

func TestNames(t *testing.T) {
	for _, f := range Formats() {
		for _, name := range []string{string(must(f.MarshalText())), " " + strings.ToLower(f.Encoding())} {
			var got Format
			if err := got.UnmarshalText([]byte(name)); err != nil || got != f {
				t.Errorf("%q is %v, %v", name, got, err)
			}
		}
		if got, _ := ByEncoding(strings.ReplaceAll(strings.ToLower(f.Encoding()), "_", " "), f.ClockRate()); got != f {
			t.Errorf("%s is %v", f.Encoding(), got)
		}
		if got, ok := ByEncoding(f.Encoding(), 48000); ok {
			t.Errorf("%s/48000 is %v", f.Encoding(), got)
		}
	}
	if err := new(Format).UnmarshalText([]byte("opus")); err == nil || !strings.Contains(err.Error(), "bb, tetra, amr-wb, amr, pcma, pcmu") {
		t.Errorf("got %v", err)
	}
	for payloadType, want := range map[uint8]Format{0: PCMU, 8: PCMA, 18: 0, 96: 0, 119: 0} {
		if got, ok := ByStaticType(payloadType); got != want || ok != want.IsValid() {
			t.Errorf("payload type %d is %v", payloadType, got)
		}
	}
}
