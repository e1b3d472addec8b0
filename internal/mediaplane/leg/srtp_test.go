package leg

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// keyed returns a leg that has keys and no sockets.
func keyed(t *testing.T, keys srtpkey.Set) *Leg {
	t.Helper()
	l := &Leg{}
	check(t, l.rekey(keys, keys))
	return l
}

var floorMessage = []byte("\x80\xcc\x00\x02ssrcMCPT")

func speech(sequence uint16) []byte {
	packet, _ := (&rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 119, SSRC: 7, SequenceNumber: sequence}, Payload: []byte("twenty octets of it.")}).Marshal()
	return packet
}

func (l *Leg) seal(t *testing.T, sequence uint16) []byte {
	t.Helper()
	sealed, err := l.sendMedia.protectRTP(speech(sequence))
	check(t, err)
	return bytes.Clone(sealed)
}

// passWraps takes the sender, and any listeners, to just before its third wrap.
func (l *Leg) passWraps(t *testing.T, listeners ...*Leg) {
	t.Helper()
	for index := 0; index < 3<<16; index += 1<<14 - 1 {
		sealed := l.seal(t, uint16(index))
		for _, listener := range listeners {
			if !listener.opens(sealed) {
				t.Fatalf("packet %d was refused", index)
			}
		}
	}
}

func (l *Leg) opens(sealed []byte) bool {
	var header rtp.Header
	if _, err := header.Unmarshal(sealed); err != nil {
		return false
	}
	packet, err := l.receiveMedia.unprotectRTP(sealed, &header)
	return err == nil && bytes.Equal(packet, speech(header.SequenceNumber))
}

func pairOf(suite srtpkey.Suite) (ours, theirs srtpkey.Set) {
	a, b := srtpkey.New(suite), srtpkey.New(suite)
	return srtpkey.Set{Send: a, Receive: b}, srtpkey.Set{Send: b, Receive: a}
}

func TestRolloverCounterOutlivesAReINVITE(t *testing.T) {
	for _, suite := range srtpkey.Suites() {
		for _, next := range []uint16{65530, 3} { // before the wrap, and just across it
			ours, theirs := pairOf(suite)
			sender, listener := keyed(t, ours), keyed(t, theirs)
			sender.passWraps(t, listener)
			check(t, errors.Join(sender.rekey(ours, ours), listener.rekey(theirs, theirs)))
			onItsWay := sender.seal(t, 65526)

			ours, theirs = pairOf(suite)
			check(t, errors.Join(sender.rekey(ours, ours), listener.rekey(theirs, theirs)))
			fresh := sender.seal(t, next)
			if !listener.opens(onItsWay) || !listener.opens(fresh) || keyed(t, theirs).opens(fresh) {
				t.Errorf("%v: the counter was not carried to packet %d", suite, next)
			}
		}
	}
}

func TestPeerMayRestartItsCounterWithANewKey(t *testing.T) {
	ours, theirs := pairOf(srtpkey.AES128GCM)
	listener := keyed(t, theirs)
	keyed(t, ours).passWraps(t, listener)
	ours, theirs = pairOf(srtpkey.AES128GCM)
	check(t, listener.rekey(theirs, theirs))
	if !listener.opens(keyed(t, ours).seal(t, 65530)) {
		t.Error("the packet was refused")
	}
}

func groupKeys(t *testing.T, gmk mikey.Key, member string) srtpkey.Set {
	t.Helper()
	send, err := gmk.TalkerMaster(member)
	check(t, err)
	return srtpkey.Set{Send: send, Talker: func(mki []byte) (srtpkey.Master, bool) {
		key, err := gmk.ListenerMaster(mki)
		return key, err == nil
	}}
}

func TestLateEntryAfterAWrap(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	talker := keyed(t, groupKeys(t, gmk, "sip:alice@example.org"))
	talker.passWraps(t)
	sealed := talker.seal(t, 5)
	if !bytes.HasSuffix(sealed, append(talker.sendMedia.cipher.key.MKI, 0, 0, 0, 3)) {
		t.Errorf("the packet ends in % x", sealed[len(sealed)-12:])
	}
	listener := keyed(t, groupKeys(t, gmk, "sip:bob@example.org"))
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		if listener.opens(changed) {
			t.Errorf("a change of octet %d went unnoticed", i)
		}
	}
	if !listener.opens(sealed) || listener.opens(sealed) || keyed(t, groupKeys(t, mikey.NewKey(mikey.GMK), "sip:bob@example.org")).opens(sealed) {
		t.Error("the packet must open once, and only with the group's key")
	}
}

func TestNoNumberIsSealedTwiceUnderOneKey(t *testing.T) {
	first, _ := pairOf(srtpkey.AES128GCM)
	second, _ := pairOf(srtpkey.AES128GCM)
	l := keyed(t, first)
	for _, sequence := range []uint16{100, 103, 101} {
		l.seal(t, sequence)
	}
	// A peer can make an earlier key return.
	check(t, errors.Join(l.rekey(second, second), l.rekey(first, first)))
	for _, sequence := range []uint16{100, 101, 103} {
		if _, err := l.sendMedia.protectRTP(speech(sequence)); !errors.Is(err, srtpindex.ErrUsed) {
			t.Errorf("number %d gave %v", sequence, err)
		}
	}
	report, err1 := l.sendMedia.protectRTCP(floorMessage)
	request, err2 := l.sendFloor.protectRTCP(floorMessage)
	check(t, errors.Join(err1, err2))
	if bytes.Equal(report, request) {
		t.Error("floor messages and reports count apart under one key")
	}
}

func TestOwnFloorMessageIsNotTakenBack(t *testing.T) {
	csk := srtpkey.New(srtpkey.AES128GCM)
	l := keyed(t, srtpkey.Set{Send: csk, Receive: csk})
	sealed, err := l.sendFloor.protectRTCP(floorMessage)
	check(t, err)
	if _, err := l.receiveControl.unprotectRTCP(sealed); !errors.Is(err, srtpindex.ErrUsed) {
		t.Errorf("a reflection was not seen: %v", err)
	}
}

func TestHalfAKeyIsNoCall(t *testing.T) {
	if err := new(Leg).rekey(srtpkey.Set{Send: srtpkey.New(srtpkey.AES128GCM)}, srtpkey.Set{}); err == nil {
		t.Error("a leg would have taken clear packets")
	}
}

// lasting gives a group's keys the history that their owner would.
func lasting(keys srtpkey.Set, history *srtpkey.History) srtpkey.Set {
	talker := keys.Talker
	keys.Send.History = history
	keys.Talker = func(mki []byte) (srtpkey.Master, bool) {
		key, ok := talker(mki)
		key.History = history
		return key, ok
	}
	return keys
}

func TestAGroupKeyCountsOnFromCallToCall(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	alice := lasting(groupKeys(t, gmk, "sip:alice@example.org"), &srtpkey.History{})
	bob := lasting(groupKeys(t, gmk, "sip:bob@example.org"), &srtpkey.History{})
	first, second := keyed(t, alice).seal(t, 100), keyed(t, alice).seal(t, 100)
	if sequence := binary.BigEndian.Uint16(second[2:]); sequence != 101 {
		t.Errorf("the second call goes on at %d", sequence)
	}
	if !keyed(t, bob).opens(first) || keyed(t, bob).opens(first) || !keyed(t, bob).opens(second) {
		t.Error("each packet must open once, in whichever call")
	}
	if keyed(t, alice).opens(first) {
		t.Error("a recording of our own speech was taken")
	}
}

func TestASessionsNextCallGoesOnFromTheLast(t *testing.T) {
	ours, theirs := pairOf(srtpkey.AES128GCM)
	sender, listener := keyed(t, ours), keyed(t, theirs)
	for call := range 3 {
		if !listener.opens(sender.seal(t, 100)) || !listener.opens(sender.seal(t, 101)) {
			t.Errorf("call %d was not heard", call)
		}
		sender.beginCall()
	}
}

func TestSpeechGoesOnAfterALeapThatSRTPCouldNotFollow(t *testing.T) {
	ours, theirs := pairOf(srtpkey.AES128GCM)
	sender, listener := keyed(t, ours), keyed(t, theirs)
	// A relay's listener was on hold while the talker sent 40,000 packets.
	for _, sequence := range []uint16{40000, 14465, 14466} {
		if !listener.opens(sender.seal(t, sequence)) {
			t.Errorf("packet %d was refused", sequence)
		}
	}
}

func TestEverNewMKIsLeaveFewKeys(t *testing.T) {
	gmk := mikey.NewKey(mikey.GMK)
	listener := keyed(t, groupKeys(t, gmk, "sip:bob@example.org"))
	for i := range 3 * maxTalkers {
		if !listener.opens(keyed(t, groupKeys(t, gmk, fmt.Sprint("sip:", i, "@example.org"))).seal(t, 1)) {
			t.Fatalf("talker %d was refused", i)
		}
		if held := len(listener.receiveMedia.group.byMKI); held > maxTalkers {
			t.Fatalf("%d keys are held", held)
		}
	}
}

func TestForgedSSRCsLeaveNoState(t *testing.T) {
	ours, theirs := pairOf(srtpkey.AES128GCM)
	sealed, listener := keyed(t, ours).seal(t, 1), keyed(t, theirs)
	const firstForged = 1000
	for ssrc := range uint32(2000) {
		forged := bytes.Clone(sealed)
		binary.BigEndian.PutUint32(forged[8:], firstForged+ssrc)
		listener.opens(forged)
	}
	c := listener.receiveMedia.cipher
	_, inContext := c.context.ROC(firstForged)
	if _, inHistory := c.history.LatestRTP(c.source(firstForged)); inContext || inHistory || !listener.opens(sealed) {
		t.Errorf("the first forged SSRC is in the context: %v, in the history: %v", inContext, inHistory)
	}
}

func TestAKeyThatIsSentAgainKeepsItsHistory(t *testing.T) {
	var histories Histories
	key := srtpkey.New(srtpkey.AES128GCM)
	first := histories.Attach(key).History
	for range 3 * maxKeys {
		histories.Attach(srtpkey.New(srtpkey.AES128GCM))
		if histories.Attach(key).History != first || len(histories.keys) > maxKeys {
			t.Fatalf("with %d keys held, the one in use has lost its history or the limit is passed", len(histories.keys))
		}
	}
}

func TestALegForgetsNoKeyThatItHasSentUnder(t *testing.T) {
	first, _ := pairOf(srtpkey.AES128GCM)
	l := keyed(t, first)
	for range maxKeys - 1 {
		next, _ := pairOf(srtpkey.AES128GCM)
		check(t, l.rekey(next, next))
		l.beginCall()
	}
	next, _ := pairOf(srtpkey.AES128GCM)
	if err := l.rekey(next, next); !errors.Is(err, errTooManyKeys) {
		t.Errorf("one key too many gave %v", err)
	}
	check(t, l.rekey(first, first))
}

func TestCallsWithKeysOfTheirOwnMayBeCountless(t *testing.T) {
	csk := srtpkey.New(srtpkey.AES128GCM)
	l := &Leg{}
	for range 2 * maxKeys {
		pck, _ := pairOf(srtpkey.AES128GCM)
		check(t, l.rekey(pck, srtpkey.Set{Send: csk, Receive: csk}))
		l.beginCall()
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(append(speech(1), make([]byte, 28)...))
	f.Add([]byte("\xb0\x77\x00\x01ts..ssrc\xbe\xde\x00\x01\x10a\x00\x00\x01"))
	gmk := mikey.NewKey(mikey.GMK)
	f.Fuzz(func(t *testing.T, data []byte) {
		var header rtp.Header
		if _, err := header.Unmarshal(data); err == nil {
			Payload(&header, data)
		}
		unicast, _ := pairOf(srtpkey.AES128CMSHA1)
		for _, keys := range []srtpkey.Set{unicast, groupKeys(t, gmk, "sip:bob@example.org")} {
			l := keyed(t, keys)
			if _, err := l.receiveMedia.unprotectRTCP(data); err == nil || l.opens(data) {
				t.Fatal("a made-up packet was opened")
			}
		}
	})
}
