package burst

import (
	"maps"
	"slices"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/media/payload"
)

func TestTheOldestTalkersAndBurstsGiveWay(t *testing.T) {
	var out output
	settings := Settings{Params: params(payload.TETRA)}
	listener := NewListener(listening(settings.Params, e2ee.Off, nil), &out)
	var all []uint32
	for ssrc := range uint32(20) {
		first := send(t, wrapping(ssrc), 0, &Speech{Coded: make([]Coded, 2)}, settings)[0]
		if err := listener.Receive(epoch, &first.Header, first.Payload); err != nil {
			t.Fatal(err)
		}
		all = append(all, ssrc)
	}
	if talkers := slices.Sorted(maps.Keys(maps.Collect(listener.Receptions()))); !slices.Equal(talkers, all[len(all)-16:]) {
		t.Errorf("the talkers are %v, want the latest 16", talkers)
	}
	var heard []uint32
	for _, burst := range listener.bursts {
		heard = append(heard, burst.SSRC)
	}
	if !slices.Equal(heard, all[len(all)-4:]) {
		t.Errorf("the bursts are those of %v, want the latest 4", heard)
	}
}
