package leg

import (
	"slices"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// maxKeys bounds the keys that a leg sends under, and those that [Histories] remembers.
const maxKeys = 1000

// Histories gives a key that a peer sends again the history that it had. The
// zero value is ready for use. It is not safe for concurrent use.
type Histories struct {
	keys []*srtpkey.Master // the latest last
}

// Attach returns key with a history, unless it is zero or has one.
func (h *Histories) Attach(key srtpkey.Master) srtpkey.Master {
	if key.IsZero() || key.History != nil {
		return key
	}
	key.History = &srtpkey.History{}
	if i := h.index(key); i >= 0 {
		key.History = h.keys[i].History
		h.keys = slices.Delete(h.keys, i, i+1)
	} else if len(h.keys) == maxKeys {
		h.keys = slices.Delete(h.keys, 0, 1)
	}
	h.keys = append(h.keys, &key)
	return key
}

func (h *Histories) index(key srtpkey.Master) int {
	return slices.IndexFunc(h.keys, func(held *srtpkey.Master) bool { return held.Equal(key) })
}
