//go:build interop

package leg

import (
	"cmp"
	"encoding/hex"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func TestLibsrtpOpensOurPackets(t *testing.T) {
	program := filepath.Join(t.TempDir(), "unprotect")
	if out, err := exec.Command("gcc", "-o", program, "testdata/unprotect.c", "-lsrtp2").CombinedOutput(); err != nil {
		t.Fatalf("this needs gcc and libsrtp2-dev: %v\n%s", err, out)
	}
	pck, err := mikey.NewKey(mikey.PCK).Master(mikey.InitiatorMedia)
	check(t, err)
	gcm, _ := pairOf(srtpkey.AES128GCM)
	cm, _ := pairOf(srtpkey.AES128CMSHA1)
	for name, keys := range map[string]srtpkey.Set{
		"SDES, GCM": gcm, "SDES, CM": cm, "PCK": {Send: pck, Receive: gcm.Receive}, "GMK": groupKeys(t, mikey.NewKey(mikey.GMK), "sip:alice@example.org"),
	} {
		l, key := keyed(t, keys), keys.Send
		opened := func(kind, rollovers string, sealed, want [][]byte) {
			t.Helper()
			args := []string{
				map[srtpkey.Suite]string{srtpkey.AES128GCM: "gcm", srtpkey.AES128CMSHA1: "cm"}[key.Suite],
				hex.EncodeToString(slices.Concat(key.Key, key.Salt)), cmp.Or(hex.EncodeToString(key.MKI), "-"), rollovers, kind,
			}
			var lines []string
			for i := range sealed {
				args, lines = append(args, hex.EncodeToString(sealed[i])), append(lines, hex.EncodeToString(want[i]))
			}
			if out, err := exec.Command(program, args...).CombinedOutput(); err != nil || !slices.Equal(strings.Fields(string(out)), lines) {
				t.Errorf("%s, %s: %v\n%s", name, kind, err, out)
			}
		}

		var sealed, want [][]byte
		for _, sequence := range []uint16{30000, 60000, 65535, 0, 1} {
			packet := l.seal(t, sequence)
			if keys.Talker != nil {
				packet = packet[:len(packet)-rocSize] // libsrtp has no RFC 4771, and counts the wraps itself
			}
			sealed, want = append(sealed, packet), append(want, speech(sequence))
		}
		opened("rtp", "0", sealed, want)

		request := []byte("\x80\xcc\x00\x03\x00\x00\x00\x07MCPT\x00\x02\x05\x00")
		packet, err := l.sendFloor.protectRTCP(request)
		check(t, err)
		opened("rtcp", "0", [][]byte{packet}, [][]byte{request})
	}
}
