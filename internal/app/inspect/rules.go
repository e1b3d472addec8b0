package inspect

import (
	"fmt"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	bbStandard    = "TS 100 392-19-2 §"
	tetraStandard = "draft-ietf-payload-tetra-01 §"

	frameSamples = 240
	pairSamples  = 2 * frameSamples
	phases       = 3

	// burstPause is a silence after which a sender may count afresh.
	burstPause = 240 * time.Millisecond
)

// checked is an RTP packet under check.
type checked struct {
	*jitter.Packet
	params   payload.Params
	data     []byte
	at       time.Time
	order    jitter.Order
	sequence int64
}

// place is where a packet stands in its sender's schedule.
type place struct {
	valid    bool
	at       time.Time
	sequence int64
	// timestamp is in BB that of the pair's first frame.
	timestamp uint32
	interval  time.Duration

	// These are BB's.
	pair  uint8
	phase payload.Phase
}

// rules checks the packets of one SSRC against their payload format. What is
// lost, repeated or reordered on the way is no breach.
type rules struct {
	// last is the newest packet. If that broke a rule, sound is the one before,
	// so that a sender is not blamed again for going back to its schedule.
	last, sound place
	// unstolen is the latest BB pair whose first frame was not stolen.
	unstolen place
	// firstHalf is the audio/TETRA block that ended the last packet, if its second is to come.
	firstHalf payload.Block

	found []Breach
}

func (r *rules) forget() { *r = rules{found: r.found} }

func (r *rules) add(rule Rule, clause, format string, args ...any) {
	r.found = append(r.found, Breach{rule, clause, fmt.Sprintf(format, args...)})
}

// check returns a packet's breaches, which are valid until the next call.
func (r *rules) check(c *checked, unpackErr error) []Breach {
	r.found = r.found[:0]
	gap := c.at.Sub(r.last.at) - time.Duration(c.sequence-r.last.sequence)*r.last.interval
	if c.order == jitter.Restarted || c.order == jitter.Newest && gap > burstPause {
		r.forget()
	}
	switch {
	case unpackErr != nil:
		r.add(MalformedPayload, burst.LayoutClause(c.params.Format), "%v", unpackErr)
	case c.params.Format == payload.BB:
		r.checkBB(c)
	case c.params.Format == payload.TETRA:
		r.checkBlocks(c)
	}
	return r.found
}

// follow holds a packet against those before it.
func (r *rules) follow(now place, order jitter.Order, judge func(before, now place) (Breach, bool)) {
	if order == jitter.Overtaken {
		return
	}
	before, sound := r.last, r.sound
	r.last, r.sound = now, place{}
	if !before.valid {
		return
	}
	breach, broken := judge(before, now)
	if broken && sound.valid {
		// The packet between them is not missing.
		sound.sequence, sound.interval = before.sequence, sound.interval+before.interval
		_, broken = judge(sound, now)
	}
	if broken {
		r.found, r.sound = append(r.found, breach), before
	}
}

func (r *rules) checkBB(c *checked) {
	frame := &c.Frames[0]
	now := place{valid: true, at: c.at, sequence: c.sequence, timestamp: c.Timestamp, interval: c.Interval, pair: frame.Number}
	switch {
	case frame.Status == payload.SignalOnly:
		now.phase = payload.PhaseSignal
	case frame.Second:
		now.phase, now.timestamp = payload.PhaseSecond, c.Timestamp-frameSamples
	}
	if now.pair < 1 || now.pair > payload.Pairs {
		r.add(PairNumber, bbStandard+"5.3.13", "pair number %d is reserved; they run from 1 to %d", now.pair, payload.Pairs)
	} else {
		r.follow(now, c.order, judgePhases)
	}

	stolen := frame.Status == payload.Stolen
	switch {
	case now.phase == payload.PhaseFirst && !stolen:
		r.unstolen = now
	case now.phase == payload.PhaseSecond && stolen && r.unstolen.valid && r.unstolen.pair == now.pair && r.unstolen.timestamp == now.timestamp:
		r.add(IllegalStealing, bbStandard+"5.2.1", "the second frame of pair %d is stolen, but the first was not", now.pair)
	}

	switch modes := c.params.Encryption; {
	case frame.Status != payload.Present:
	case frame.Encrypted && modes&payload.ModeEncrypted == 0:
		r.add(E2EENotAgreed, bbStandard+"5.3.3", "the frame is marked as encrypted, but SDP did not agree on encryption-mode 1")
	case !frame.Encrypted && modes == payload.ModeEncrypted:
		r.add(ClearNotAgreed, bbStandard+"A.3", "the frame is clear, but SDP agreed only on encryption-mode 1")
	}
}

// judgePhases lets a sender leave packets out, as §5.2.1 does. Where pair number
// and timestamp disagree, the sequence numbers say which of them is wrong.
func judgePhases(before, now place) (Breach, bool) {
	samples := int(int32(now.timestamp - before.timestamp))
	pairs := (int(now.pair) - int(before.pair) + payload.Pairs) % payload.Pairs
	pairsBySequence := (int(now.sequence-before.sequence) + int(before.phase) - int(now.phase) + phases - 1) / phases
	if now.sequence == before.sequence+1 && now.phase > before.phase {
		pairsBySequence = 0
	}
	switch {
	case pairs == 0 && now.phase <= before.phase && max(samples, -samples) < pairSamples:
		return Breach{PhaseOrder, bbStandard + "5.2.3", fmt.Sprintf("phase %d follows phase %d in pair %d", now.phase, before.phase, now.pair)}, true
	case samples >= 0 && samples%pairSamples == 0 && samples/pairSamples%payload.Pairs == pairs:
		return Breach{}, false
	case samples >= 0 && samples%pairSamples == 0 && pairs != pairsBySequence%payload.Pairs:
		want := (int(before.pair)-1+samples/pairSamples)%payload.Pairs + 1
		return Breach{PairNumber, bbStandard + "5.3.13", fmt.Sprintf("the pair number is %d where the timestamp calls for %d", now.pair, want)}, true
	}
	return Breach{Timestamp, bbStandard + "5.2.1", fmt.Sprintf("the timestamp of pair %d, phase %d is off by %+d from 240 a frame",
		now.pair, now.phase, samples-pairs*pairSamples)}, true
}

func (r *rules) checkBlocks(c *checked) {
	now := place{valid: true, at: c.at, sequence: c.sequence, timestamp: c.Timestamp, interval: c.Interval}
	var before payload.Block
	if r.last.valid && now.sequence == r.last.sequence+1 && now.timestamp == r.last.timestamp+samplesIn(r.last.interval) {
		before = r.firstHalf
	}
	for octets := range slices.Chunk(c.data, payload.BlockSize) {
		var block payload.Block
		if block.UnmarshalBinary(octets) == nil && before.First && !block.First && block.Control != before.Control {
			r.add(UnequalCTRL, tetraStandard+"4", "CTRL is %05b in the first block of a pair and %05b in the second", ctrlBits(before.Control), ctrlBits(block.Control))
		}
		before = block
	}
	if c.order != jitter.Overtaken {
		r.firstHalf = before
	}
	if c.Marker {
		r.last = place{} // a burst begins
	}
	r.follow(now, c.order, judgeBlocks)
}

func samplesIn(d time.Duration) uint32 {
	return uint32(d * frameSamples / payload.TETRA.FrameTime())
}

func ctrlBits(c payload.Control) uint8 {
	bits := uint8(c.Stealing) << 2
	if c.FirstBad {
		bits |= 0b10
	}
	if c.SecondBad {
		bits |= 0b01
	}
	return bits
}

// judgeBlocks lets a timestamp pass over whole blocks, if their time has passed
// or packets are missing.
func judgeBlocks(before, now place) (Breach, bool) {
	samples, want := int64(int32(now.timestamp-before.timestamp)), int64(samplesIn(before.interval))
	elapsed := int64(samplesIn(max(0, now.at.Sub(before.at))))
	paused := now.sequence > before.sequence+1 || elapsed-want > (samples-want)/2
	if samples == want || samples > want && samples%frameSamples == 0 && paused {
		return Breach{}, false
	}
	return Breach{Timestamp, tetraStandard + "4.1", fmt.Sprintf("the timestamp advances by %d where the blocks before it call for %d",
		samples, want*(now.sequence-before.sequence))}, true
}
