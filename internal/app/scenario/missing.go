package scenario

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
)

// missingFrom returns the share of the frames said that were not played. It is
// an error if one was played that was not said, or not in that order.
//
// Frames that gave way to sync frames can be excepted. A talker steals all of
// those or none, so if any was played the others were lost, and count.
func (h *heard) missingFrom(said []speechfile.Frame, exceptStolen bool) (float64, error) {
	if !h.Format.IsTETRA() {
		return 0, fmt.Errorf("the speech came as %v, whose frames cannot be compared; use \"like\"", h.Format)
	}
	if exceptStolen && h.Encrypted {
		if share, err := h.match(withSyncStolen(said)); err == nil {
			return share, nil
		}
	}
	return h.match(said)
}

func withSyncStolen(said []speechfile.Frame) []speechfile.Frame {
	left := slices.Clone(said)
	for i := 0; i < len(left); i += 2 {
		left[i].Bad = left[i].Bad || e2ee.StealsPair(i/2)
	}
	return left
}

func (h *heard) match(said []speechfile.Frame) (missing float64, err error) {
	rest := slices.DeleteFunc(slices.Clone(said), func(f speechfile.Frame) bool { return f.Bad })
	total, found := len(rest), 0
	if total == 0 {
		return 0, errors.New("the file has no good frame to compare with")
	}
	for i, frame := range h.Coded {
		at := slices.Index(rest, speechfile.Frame(frame))
		switch {
		case frame.Bad:
		case at >= 0:
			rest, found = rest[at+1:], found+1
		case len(said)%2 == 1 && i == len(h.Coded)-1: // the talker has filled up the last pair
		default:
			return 0, fmt.Errorf("frame %d of the %d that were heard is not what the file has", i+1, len(h.Coded))
		}
	}
	return float64(total-found) / float64(total), nil
}

// missingOf returns the share of a burst that was not played, where frames cannot
// be compared: its gaps, and what it is shorter by than the speech that was said.
func (h *heard) missingOf(said time.Duration, exceptStolen bool) float64 {
	length := h.Frames - h.LeadIn
	whole := max(length, int(said/h.Format.FrameTime()), 1)
	missing := whole - length + h.Concealed + h.Muted - h.LeadIn
	if exceptStolen && h.Encrypted {
		missing -= min(missing, h.stolenForSync())
	}
	return float64(missing) / float64(whole)
}

// stolenForSync counts the concealed frames that no lost or late packet explains,
// up to as many as encryption steals from a burst of this length.
func (h *heard) stolenForSync() int {
	most := 0
	for pair := range (h.Frames + 1) / 2 {
		if e2ee.StealsPair(pair) {
			most++
		}
	}
	return min(most, max(0, h.Concealed-int(h.quality.Lost+h.quality.Late)))
}
