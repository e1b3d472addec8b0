package e2ee

import (
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type vector struct {
	Key          hexBytes
	KeyNumber    int `json:"key_number"`
	Burst        hexBytes
	Tick         int64
	KeystreamKey string   `json:"keystream_key"`
	SyncKey      string   `json:"sync_key"`
	MACUSignal   hexBytes `json:"mac_u_signal"`
	Clear        [2]hexBytes
	Encrypted    [2]hexBytes
}

// syncFrame drops the three bits of MAC header.
func (v vector) syncFrame() (sync SyncFrame) {
	var pdu [len(sync) + 1]byte
	copy(pdu[:], v.MACUSignal)
	for i := range sync {
		sync[i] = pdu[i]<<3 | pdu[i+1]>>5
	}
	return sync
}

func TestVectors(t *testing.T) {
	var vectors []vector
	if err := json.Unmarshal(must(os.ReadFile("testdata/vectors.json")), &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("read %d vectors: %v", len(vectors), err)
	}
	for _, v := range vectors {
		key := must(NewKey(v.KeyNumber, v.Key))
		for purpose, want := range map[string]string{"keystream": v.KeystreamKey, "sync": v.SyncKey} {
			if got := hex.EncodeToString(key.derive(purpose)); got != want {
				t.Errorf("%s key = %s, want %s", purpose, got, want)
			}
		}

		now := time.UnixMilli(v.Tick * 60)
		talker := must(profileOf(key).Begin(now))
		talker.(*stream).origin.burst = burstID(v.Burst)
		if got := talker.SyncFrame(0); got != v.syncFrame() {
			t.Errorf("sync frame = %x, want %x", got, v.syncFrame())
		}

		listener := NewReceiver(profileOf(key))
		wantError(t, listener.Sync(now, 0, v.syncFrame()), nil)
		for half := range 2 {
			frame := [18]byte(v.Clear[half])
			talker.XOR(0, half, &frame)
			if frame != [18]byte(v.Encrypted[half]) {
				t.Errorf("half %d encrypts to %x, want %x", half, frame, v.Encrypted[half])
			}
			wantError(t, listener.Decrypt(now, 0, half, &frame), nil)
			if frame != [18]byte(v.Clear[half]) {
				t.Errorf("half %d decrypts to %x, want %x", half, frame, v.Clear[half])
			}
		}
	}
}

func TestKeyStreamIsStandardCTR(t *testing.T) {
	profile := profileOf(testKey(1, 1))
	rapid.Check(t, func(t *rapid.T) {
		pair := rapid.Int64Range(0, 1<<33).Draw(t, "pair")
		half := rapid.IntRange(0, 1).Draw(t, "half")
		frame := [18]byte(rapid.SliceOfN(rapid.Byte(), 18, 18).Draw(t, "frame"))
		talker := must(profile.Begin(epoch))

		sync := talker.SyncFrame(0)
		counter := binary.BigEndian.AppendUint32(sync[2:7:7], uint32(epoch.UnixMilli()/60+pair))
		counter = append(counter, byte(half), 0, 0, 0, 0, 0, 0)
		var want [18]byte
		cipher.NewCTR(profile.firstKey.block, counter).XORKeyStream(want[:], frame[:])
		want[17] = want[17]&0x80 | frame[17]&0x7f

		talker.XOR(pair, half, &frame)
		if frame != want {
			t.Fatalf("got %x, want %x", frame, want)
		}
	})
}

func TestBurstsBegunTogetherShareNoKeyStream(t *testing.T) {
	profile := profileOf(testKey(1, 1))
	var first, second [18]byte
	must(profile.Begin(epoch)).XOR(0, 0, &first)
	must(profile.Begin(epoch)).XOR(0, 0, &second)
	if first == second {
		t.Errorf("both bursts start with %x", first)
	}
}

func TestMisuseThatCouldRepeatKeyStreamPanics(t *testing.T) {
	talker := must(profileOf(testKey(1, 1)).Begin(epoch))
	for name, misuse := range map[string]func(){
		"half 256":       func() { talker.XOR(0, 256, new([18]byte)) },
		"talker rejoins": func() { _ = talker.Rejoin(epoch, talker.SyncFrame(0)) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			misuse()
		})
	}
}

// The vectors have no call key. These values are from Python's hmac and "openssl enc".
func TestCallKeyVector(t *testing.T) {
	key := must(NewKey(CallKeyNumber, must(hex.DecodeString("000102030405060708090a0b0c0d0e0f"))))
	talker := must(must(profileOf().WithCallKey(key)).Begin(time.UnixMilli(0x1000*60 + 59)))
	talker.(*stream).origin.burst = burstID{1, 2, 3, 4, 5}
	sync, frame := talker.SyncFrame(0), [18]byte{}
	talker.XOR(0, 1, &frame)
	if got, want := hex.EncodeToString(sync[:]), "9000010203040500001000041e5d8500"; got != want {
		t.Errorf("sync frame = %s, want %s", got, want)
	}
	if got, want := hex.EncodeToString(frame[:]), "c9546976cc3f756dc33f98b09c9128deba80"; got != want {
		t.Errorf("key stream = %s, want %s", got, want)
	}
}
