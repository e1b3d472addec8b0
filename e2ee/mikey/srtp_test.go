package mikey

import (
	"bytes"
	"testing"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func TestEverySessionHasKeysOfItsOwn(t *testing.T) {
	pck, gmk := NewKey(PCK), NewKey(GMK)
	seen := map[string]bool{}
	for _, m := range []srtpkey.Master{
		must(pck.Master(InitiatorMedia)), must(pck.Master(ResponderMedia)),
		must(gmk.TalkerMaster(alice)), must(gmk.TalkerMaster(bob)),
		must(NewKey(CSK).Master(UnicastControl)), must(NewKey(MuSiK).Master(MulticastControl)), must(NewKey(MSCCK).Master(MulticastControl)),
	} {
		wantError(t, m.Validate(), nil)
		if seen[string(m.Key)] || seen[string(m.Salt)] {
			t.Errorf("%v shares a key or salt", m)
		}
		seen[string(m.Key)], seen[string(m.Salt)] = true, true
	}
}

func TestMembersDeriveEachOthersKeys(t *testing.T) {
	gmk, server := NewKey(GMK), home().ring(alice)
	deliver := func(member string) ([]byte, Key) {
		data := must(server.Seal(noon, member, gmk))
		return data[4:8], must(home().ring(member).Open(noon, alice, data, GMK)).Key
	}
	bobsID, bobs := deliver(bob)
	carolsID, carols := deliver(carol)
	talker := must(bobs.TalkerMaster(bob))
	if bytes.Equal(bobsID, carolsID) || !bytes.Equal(talker.MKI, append(gmk.ID().bytes(), bobsID...)) {
		t.Errorf("GUK-IDs %x and %x, MKI %x", bobsID, carolsID, talker.MKI)
	}
	if !must(carols.ListenerMaster(talker.MKI)).Equal(talker) || carols.Fingerprint() != gmk.Fingerprint() {
		t.Error("the listener has other keys than the talker")
	}
}

func TestKeysServeTheirOwnPurposeOnly(t *testing.T) {
	errorOf := func(_ srtpkey.Master, err error) error { return err }
	wantError(t, errorOf(NewKey(CSK).Master(InitiatorMedia)), ErrKeyType)
	wantError(t, errorOf(NewKey(GMK).Master(groupMedia)), ErrKeyType)
	wantError(t, errorOf(NewKey(PCK).TalkerMaster(alice)), ErrKeyType)
	wantError(t, errorOf(Key{}.Master(InitiatorMedia)), errZeroKey)
	wantError(t, errorOf(Key{}.TalkerMaster(alice)), errZeroKey)
	gmk := NewKey(GMK)
	for _, mki := range [][]byte{nil, gmk.ID().bytes(), append((gmk.ID() ^ 1).bytes(), 0, 0, 0, 0)} {
		if errorOf(gmk.ListenerMaster(mki)) == nil {
			t.Errorf("the MKI %x is accepted", mki)
		}
	}
}
