package iwf_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

var syncFrame = payload.NewSignal([16]byte{0xC0, 0xFF, 0xEE}, false)

// acelp returns TETRA frames, each of which begins with its number, counted from 1.
func acelp(count int) []payload.Frame {
	frames := make([]payload.Frame, count)
	for i := range frames {
		frames[i].SetData(append([]byte{byte(i + 1)}, make([]byte, 17)...))
		frames[i].Second = i%2 == 1
	}
	return frames
}

// encryptedBB has the sync frame beside the first frame, which is recommended for stealing.
func encryptedBB(count int) []payload.Frame {
	frames := acelp(count)
	for i := range frames {
		frames[i].Encrypted = true
	}
	frames[0].Stealable, frames[0].HasSignal, frames[0].Signal = true, true, syncFrame
	return frames
}

// encryptedTETRA has the sync frame in place of the first frame.
func encryptedTETRA(count int) []payload.Frame {
	frames := acelp(count)
	frames[0] = payload.Frame{Status: payload.Stolen, HasSignal: true, Signal: syncFrame}
	return frames
}

// numbers returns each frame's number, or 0 if it has no speech.
func numbers(frames []payload.Frame) []byte {
	all := make([]byte, len(frames))
	for i, frame := range frames {
		if frame.Status == payload.Present {
			all[i] = frame.Data()[0]
		}
	}
	return all
}

func wantNumbers(t *testing.T, frames []payload.Frame, want ...byte) {
	t.Helper()
	if got := numbers(frames); !slices.Equal(got, want) {
		t.Fatalf("got frames %v, want %v", got, want)
	}
}

func repack(t *testing.T, from, to payload.Params, in []timedPacket) []payload.Frame {
	t.Helper()
	return unpack(t, to, convert(t, newConverter(t, from, to), in, false))
}

func TestClearFramesAreRepackedWholeAndOnSchedule(t *testing.T) {
	for _, way := range [][2]payload.Params{{bb, tetra}, {tetra, bb}} {
		from, to, sent := way[0], way[1], acelp(20)
		out, direct := convert(t, newConverter(t, from, to), pack(t, from, sent), false), pack(t, to, sent)
		wantOwnNumbering(t, to, out)
		wantNumbers(t, unpack(t, to, out), numbers(sent)...)
		for i, packet := range out {
			if packet.Timestamp != direct[i].Timestamp || packet.Marker != direct[i].Marker || packet.at-out[0].at < direct[i].at {
				t.Errorf("to %v: packet %d left at %v with %+v", to.Format, i, packet.at-out[0].at, packet.Header)
			}
		}
	}
}

func TestASyncFrameStealsItsFrameTowardTETRA(t *testing.T) {
	got := repack(t, bb, tetra, pack(t, bb, encryptedBB(4)))
	wantNumbers(t, got, 0, 2, 3, 4)
	if got[0].Status != payload.Stolen || got[0].Signal != syncFrame {
		t.Errorf("the first frame is %+v", got[0])
	}
}

func TestSpeechAfterASyncFrameIsFlaggedAsEncrypted(t *testing.T) {
	got := repack(t, tetra, bb, pack(t, tetra, encryptedTETRA(4)))
	wantNumbers(t, got, 0, 2, 3, 4)
	if slices.ContainsFunc(got[1:], func(f payload.Frame) bool { return !f.Encrypted }) {
		t.Errorf("got %+v", got)
	}
}

func TestSpeechOfUnknownEncryptionIsNotPassedOnAsClear(t *testing.T) {
	withoutSync := pack(t, tetra, encryptedTETRA(8))[1:]
	wantNumbers(t, repack(t, tetra, bb, withoutSync), 0, 0, 0, 0, 0, 0)
}

func TestABurstThatLostItsSyncFrameDoesNotSeemToOpenInClear(t *testing.T) {
	out := convert(t, newConverter(t, bb, tetra), pack(t, bb, encryptedBB(8))[3:], false)
	wantNumbers(t, unpack(t, tetra, out), 3, 4, 5, 6, 7, 8)
	if out[0].Marker {
		t.Error("the first packet is marked")
	}
}

func TestRepackingMendsTheOrderAndKeepsToPairs(t *testing.T) {
	// Each three packets of BB hold a pair, in the first and the last.
	for name, c := range map[string]struct {
		spoil func([]timedPacket) []timedPacket
		want  []byte
	}{
		"overtaken":   {func(p []timedPacket) []timedPacket { p[3].at = p[4].at + time.Millisecond; return p }, []byte{1, 2, 3, 4, 5, 6}},
		"duplicate":   {func(p []timedPacket) []timedPacket { return append(p, p[3]) }, []byte{1, 2, 3, 4, 5, 6}},
		"lost":        {func(p []timedPacket) []timedPacket { return slices.Delete(p, 3, 4) }, []byte{1, 2, 0, 4, 5, 6}},
		"malformed":   {func(p []timedPacket) []timedPacket { p[5].Payload = p[5].Payload[:3]; return p }, []byte{1, 2, 3, 0, 5, 6}},
		"begins late": {func(p []timedPacket) []timedPacket { return p[2:] }, []byte{3, 4, 5, 6}},
		"ends early":  {func(p []timedPacket) []timedPacket { return p[:7] }, []byte{1, 2, 3, 4, 5, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			in := c.spoil(pack(t, bb, acelp(6)))
			slices.SortStableFunc(in, func(a, b timedPacket) int { return cmp.Compare(a.at, b.at) })
			wantNumbers(t, repack(t, bb, tetra, in), c.want...)
		})
	}
}

func TestFinishSparesTheWaitForMoreFrames(t *testing.T) {
	end := func(finish bool) time.Duration {
		out := convert(t, newConverter(t, bb, tetra), pack(t, bb, acelp(4))[:4], finish)
		wantNumbers(t, unpack(t, tetra, out), 1, 2, 3, 0)
		return out[len(out)-1].at
	}
	if finished, waited := end(true), end(false); finished >= waited {
		t.Errorf("the last packet left after %v with Finish, and after %v without", finished, waited)
	}
}
