package srtpindex

import (
	"errors"
	"testing"

	"pgregory.net/rapid"
)

func TestNearFollowsTheWraps(t *testing.T) {
	for _, c := range []struct {
		from     Index
		sequence uint16
		want     Index
	}{
		{At(2, 65535), 0, At(3, 0)},
		{At(3, 0), 65535, At(2, 65535)},
		{At(1, 100), 32867, At(1, 32867)},
		{At(0, 5), 65530, At(0, 65530)}, // there is no index below zero
	} {
		if got := c.from.Near(c.sequence); got != c.want {
			t.Errorf("near %#x, %d is %#x, want %#x", c.from, c.sequence, got, c.want)
		}
	}
}

// The model remembers everything, and the window only its size.
func TestAnIndexIsTakenOnceAndEachInTheWindowIs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h History
		taken, highest := map[Index]bool{}, Index(0)
		for range 200 {
			step := rapid.OneOf(rapid.IntRange(-4, 4), rapid.IntRange(-rtpWindow-2, -rtpWindow+2), rapid.IntRange(-3000, 3000)).Draw(t, "step")
			index := Index(max(0, int(highest)+step))
			want := !taken[index] && index+rtpWindow > highest
			if got := h.ReceiveRTP(Source{}, index) == nil; got != want {
				t.Fatalf("with %d the highest, %d is taken: %v", highest, index, got)
			}
			taken[index], highest = true, max(highest, index)
		}
	})
}

func TestNoIndexLeavesTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h History
		sent := map[[2]uint64]bool{}
		for range 200 {
			ssrc := rapid.Uint32Range(1, 3).Draw(t, "ssrc")
			wanted := Index(rapid.OneOf(rapid.IntRange(0, 20), rapid.IntRange(0, 3000)).Draw(t, "wanted"))
			how := Numbering{Resume: rapid.Bool().Draw(t, "resume")}
			index, err := h.SendRTP(Source{SSRC: ssrc}, wanted, how)
			if err != nil && (how.Resume || !sent[[2]uint64{uint64(ssrc), uint64(wanted)}]) {
				t.Fatalf("%d of SSRC %d was refused: %v", wanted, ssrc, err)
			}
			if nonce := [2]uint64{uint64(ssrc), uint64(index)}; err == nil {
				if sent[nonce] {
					t.Fatalf("%d of SSRC %d left twice", index, ssrc)
				}
				sent[nonce] = true
			}
		}
	})
}

func TestAForgottenSourceStillRepeatsNoIndex(t *testing.T) {
	var h History
	first, carried := Source{SSRC: 0}, Numbering{CarriesROC: true}
	for ssrc := range uint32(2 * MaxSources) {
		_, err1 := h.SendRTP(Source{SSRC: ssrc}, 7, carried)
		_, err2 := h.SendRTCP(Source{SSRC: ssrc})
		if err := errors.Join(err1, err2, h.ReceiveRTP(Source{SSRC: ssrc}, 7)); err != nil {
			t.Fatal(err)
		}
	}
	if most := max(len(h.sent.windows), len(h.heard.windows), len(h.control.windows)); most > MaxSources || h.HasSentRTP(first) {
		t.Fatalf("%d sources are remembered", most)
	}
	speech, err1 := h.SendRTP(first, 7, carried)
	report, err2 := h.SendRTCP(first)
	if err := errors.Join(err1, err2); err != nil || speech <= 7 || uint16(speech) != 7 || report <= 1 {
		t.Errorf("it goes on with %#x and %d: %v", speech, report, err)
	}
}

func TestASourceInUseIsNotForgotten(t *testing.T) {
	var h History
	for ssrc := range uint32(3 * MaxSources) {
		_ = h.ReceiveRTCP(Source{SSRC: ssrc + 1}, 1)
		if err := h.ReceiveRTCP(Source{}, 1); errors.Is(err, ErrUsed) != (ssrc > 0) {
			t.Fatalf("after %d others its packet gives %v", ssrc, err)
		}
	}
}

func TestAKeyThatCannotSkipAheadIsSpent(t *testing.T) {
	var h History
	for ssrc := range uint32(MaxSources + 1) {
		if _, err := h.SendRTP(Source{SSRC: ssrc}, 7, Numbering{}); errors.Is(err, ErrSpent) != (ssrc == MaxSources) {
			t.Fatalf("source %d gives %v", ssrc, err)
		}
	}
	if _, err := h.SendRTP(Source{}, 8, Numbering{}); err != nil {
		t.Errorf("a known source gives %v", err)
	}
}

func TestBothDirectionsShareTheSRTCPIndex(t *testing.T) {
	var h History
	if err := h.ReceiveRTCP(Source{}, 41); err != nil {
		t.Fatal(err)
	}
	if index, err := h.SendRTCP(Source{}); index != 42 || err != nil || h.ReceiveRTCP(Source{}, 42) == nil {
		t.Errorf("under an SSRC that the peer has used we send %d: %v", index, err)
	}
	_ = h.ReceiveRTCP(Source{}, 1<<31-1)
	if _, err := h.SendRTCP(Source{}); err == nil {
		t.Error("the index wrapped")
	}
}
