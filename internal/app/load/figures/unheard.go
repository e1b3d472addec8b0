package figures

import (
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// maxUnheard bounds the bursts that are named. All are counted.
const maxUnheard = 100

// UnheardBurst is a burst of ours of which some of our listeners heard nothing.
type UnheardBurst struct {
	Talker string `json:"talker"`
	// To is the group, or in a private call the listener.
	To        string    `json:"to"`
	Began     time.Time `json:"began"`
	Packets   int64     `json:"packets"`
	Listeners int64     `json:"listeners"`
}

// Miss counts the listeners who missed a burst.
func (f *Figures) Miss(burst UnheardBurst) {
	f.Counts[BurstsUnheard] += burst.Listeners
	f.nameUnheard(burst)
}

// nameUnheard keeps the earliest bursts, in order.
func (f *Figures) nameUnheard(burst UnheardBurst) {
	burst.Talker, burst.To, burst.Began = console.Clean(burst.Talker), console.Clean(burst.To), burst.Began.UTC()
	same := slices.IndexFunc(f.Unheard, func(u UnheardBurst) bool {
		return u.Began.Equal(burst.Began) && u.Talker == burst.Talker && u.To == burst.To
	})
	if same >= 0 {
		f.Unheard[same].Listeners += burst.Listeners
		return
	}
	i, _ := slices.BinarySearchFunc(f.Unheard, burst.Began, func(u UnheardBurst, at time.Time) int { return u.Began.Compare(at) })
	f.Unheard = slices.Insert(f.Unheard, i, burst)
	f.Unheard = f.Unheard[:min(len(f.Unheard), maxUnheard)]
}
