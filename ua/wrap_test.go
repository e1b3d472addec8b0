//go:build !race

package ua_test

import (
	"math"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

// counter notes how often a number has begun anew.
type counter struct {
	latest uint32
	wraps  int
}

func (c *counter) note(value uint32) {
	if value < c.latest {
		c.wraps++
	}
	c.latest = value
}

// Besides those counted here, a day wraps SRTP's rollover counter once, RTCP's
// short NTP time (18 hours), and refreshes the session 96 times.
func TestACallOfAWholeDayCrossesEveryWrap(t *testing.T) {
	const bursts, clockRate = 34_000, 8000
	ct.Run(t, func(w *ct.World) {
		w.Net.SetRule(nil) // which would keep every datagram
		var sequence, timestamp, floorSequence counter
		caller := encrypted(payload.BB)
		caller.Probe = media.Probe{
			Speech: func(packet *rtp.Packet) (time.Duration, bool) {
				sequence.note(uint32(packet.SequenceNumber))
				timestamp.note(packet.Timestamp)
				return 0, false
			},
			Control: func(message floor.Message, _ bool) bool {
				if number, has := floor.Get[floor.Sequence](message); has {
					floorSequence.note(uint32(number))
				}
				return true
			},
		}
		p, began := connect(w, caller, encrypted(payload.BB)), time.Now()
		var spokeAt time.Time
		exchange := func(seed uint64, frames int) {
			w.Say(p.out, ct.Frames(frames, seed))
			spokeAt = time.Now()
			p.bob.Hears(ct.Frames(frames, seed))
			w.Say(p.in, ct.Frames(2, seed+1))
			p.alice.Hears(ct.Frames(2, seed+1))
		}
		for i := range uint64(bursts / 2) {
			exchange(2*i, 4)
			w.Pass(time.Until(began.Add(24 * time.Hour / (bursts / 2) * time.Duration(i+1))))
		}
		// The timestamp starts at random and takes 6 days, so the call goes on until a burst can cross that.
		if timestamp.wraps == 0 {
			w.Pass(time.Until(spokeAt.Add(time.Duration(math.MaxUint32-timestamp.latest)*(time.Second/clockRate) - 3*time.Second)))
		}
		exchange(0, 200)

		if sequence.wraps == 0 || timestamp.wraps != 1 || floorSequence.wraps == 0 {
			t.Errorf("the wraps were %d of the sequence, %d of the timestamp, and %d of floor control", sequence.wraps, timestamp.wraps, floorSequence.wraps)
		}
		for _, call := range []*ua.Call{p.out, p.in} {
			if s := call.Stats(); call.Info().State != ua.Up || s.Lost+s.Late+s.Duplicates+s.Unauthentic+s.BadSync+s.PeerLost > 0 || s.RoundTrip > time.Millisecond {
				t.Errorf("the call is %v, with %+v", call.Info().State, s)
			}
		}
	})
}
