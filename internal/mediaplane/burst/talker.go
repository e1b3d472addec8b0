package burst

import (
	"errors"
	"io"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	pairTime = 60 * time.Millisecond

	// retryAfter is how soon a live source that had too little is asked again.
	retryAfter = 4 * time.Millisecond
)

// Numbering is the RTP identity of a sender. It runs on from burst to burst,
// since SRTP must never see a sequence number twice (RFC 3711 §9.1).
type Numbering struct {
	SSRC     uint32
	Sequence uint16    // of the next packet
	Epoch    time.Time // when the timestamp was Base
	Base     uint32
}

// Timestamp returns the RTP timestamp that stands for now.
func (n Numbering) Timestamp(now time.Time, clockRate int) uint32 {
	return n.Base + uint32(int64(now.Sub(n.Epoch).Seconds()*float64(clockRate)))
}

// Settings say how a burst is sent.
type Settings struct {
	Params payload.Params
	// Generator encrypts the burst. Without one it is clear.
	Generator e2ee.Generator
	// Announced says that floor control tells listeners where bursts end.
	// Otherwise they go by a longer gap in the timestamps.
	Announced bool
	// Radio steals for sync frames and numbers the frames, as a TETRA radio does.
	Radio bool
}

// Sent is the tally of one burst.
type Sent struct {
	Frames   int
	Duration time.Duration
	// Err is why the speech ended early, if its source failed.
	Err error
}

// Talker sends talk bursts, one after another.
type Talker struct {
	Numbering
	// Request is the listener's latest wish for an AMR mode.
	Request payload.ModeRequest

	params     payload.Params
	packetizer *payload.Packetizer
	speech     framer // nil between bursts
	keyStream  e2ee.KeyStream
	// keyedAt is the pair of the burst that is the key stream's first.
	keyedAt int
	// nextKey takes over at the next pair whose sync frame reaches every listener.
	nextKey e2ee.Generator

	radio     bool
	began     time.Time
	firstPair int64 // since Epoch
	sent      Sent
	ended     bool // the speech has, though packets may be left
	due       time.Time
	late      time.Duration

	frame  payload.Frame
	packet rtp.Packet
}

// Talking reports whether a burst is under way.
func (t *Talker) Talking() bool { return t.speech != nil }

// Begin starts a burst whose first packet is due at once.
func (t *Talker) Begin(now time.Time, speech *Speech, settings Settings) error {
	packetizer, err := payload.NewPacketizer(settings.Params)
	if err != nil {
		return err
	}
	var keyStream e2ee.KeyStream
	if settings.Generator != nil {
		if !settings.Params.Format.IsTETRA() {
			return errors.New("only TETRA speech can be encrypted end to end")
		}
		if keyStream, err = settings.Generator.Begin(now); err != nil {
			return err
		}
	}
	framer, err := speech.frames(settings.Params.Format)
	if err != nil {
		return err
	}
	t.firstPair = t.nextBurstPair(now, settings.Announced)
	t.params, t.packetizer, t.speech, t.keyStream = settings.Params, packetizer, framer, keyStream
	t.keyedAt, t.nextKey = 0, nil
	t.sent, t.ended, t.due, t.began, t.radio = Sent{}, false, now, now, settings.Radio
	return nil
}

// Rekey makes an encrypted burst go on under another key, with no gap.
func (t *Talker) Rekey(generator e2ee.Generator) { t.nextKey = generator }

// Timestamp returns the RTP timestamp of now, by the latest burst's count.
func (t *Talker) Timestamp(now time.Time, clockRate int) uint32 {
	if !t.began.IsZero() {
		now = t.Epoch.Add(time.Duration(t.firstPair)*pairTime + now.Sub(t.began))
	}
	return t.Numbering.Timestamp(now, clockRate)
}

// nextBurstPair keeps to a 60 ms grid, on which pair numbers advance also in
// silence (TS 100 392-19-2 §3.1), and leaves a gap after the last burst.
func (t *Talker) nextBurstPair(now time.Time, announced bool) int64 {
	pair := pairsIn(now.Sub(t.Epoch))
	if t.sent.Frames == 0 {
		return max(pair, t.firstPair)
	}
	gap := clearPause
	if announced {
		gap = pairTime
	}
	return max(pair, t.firstPair+pairsIn(t.sent.Duration+gap))
}

// pairsIn rounds up.
func pairsIn(d time.Duration) int64 { return int64((d + pairTime - 1) / pairTime) }

// Deadline returns when [Talker.Next] is due, if a burst is under way.
func (t *Talker) Deadline() (time.Time, bool) { return t.due, t.Talking() }

// Next returns the packet that is due, or nil if none is. The packet is valid
// until the next call. Once the last packet has had its time, over is true and
// the caller ends the burst.
func (t *Talker) Next(now time.Time) (packet *rtp.Packet, over bool) {
	for t.Talking() && !now.Before(t.due) {
		if !t.gather() {
			t.due = now.Add(retryAfter)
			break
		}
		next, ok := t.packetizer.Next(t.packet.Payload[:0])
		if !ok {
			return nil, true
		}
		// Counting from the last deadline, not from now, leaves no drift.
		t.late, t.due = now.Sub(t.due), t.due.Add(next.Interval)
		if len(next.Payload) == 0 {
			continue
		}
		t.packet.Payload = next.Payload
		t.packet.Header = rtp.Header{
			Version: 2, PayloadType: t.params.Type, Marker: next.Marker,
			SSRC: t.SSRC, SequenceNumber: t.Sequence, Timestamp: next.Timestamp,
		}
		t.Sequence++
		return &t.packet, false
	}
	return nil, false
}

// Late returns how long after its time [Talker.Next] was asked for the latest packet.
func (t *Talker) Late() time.Duration { return t.late }

// gather queues what the next packet needs, or reports false if it must wait.
func (t *Talker) gather() bool {
	for t.packetizer.Missing() > 0 {
		t.frame = payload.Frame{Mode: t.params.BestMode(t.Request)}
		var err error
		switch {
		case !t.ended:
			err = t.speech.next(&t.frame)
		case t.params.Format.IsTETRA() && t.sent.Frames%2 == 1:
			err = t.speech.pad(&t.frame)
		default:
			return true
		}
		switch {
		case err == nil:
			t.queue()
		case errors.Is(err, errNotYet):
			return false
		case t.ended:
			return true
		case errors.Is(err, io.EOF):
			t.ended = true
		default:
			t.ended, t.sent.Err = true, err
		}
	}
	return true
}

func (t *Talker) queue() {
	format := t.params.Format
	framesBefore := t.firstPair*int64(pairTime/format.FrameTime()) + int64(t.sent.Frames)
	t.frame.Timestamp = t.Base + uint32(framesBefore*int64(format.FrameSamples()))
	if format.IsTETRA() {
		t.prepareTETRAFrame(t.sent.Frames/2, t.sent.Frames%2)
	}
	t.packetizer.Add(&t.frame)
	t.sent.Frames++
	t.sent.Duration += format.FrameTime()
}

// prepareTETRAFrame gives a TETRA frame its place in the pair, and its level or its encryption.
func (t *Talker) prepareTETRAFrame(pair, half int) {
	f := &t.frame
	f.Second = half == 1
	if t.params.Format == payload.BB || t.radio {
		f.Number = uint8((t.firstPair+int64(pair))%payload.Pairs) + 1
	}
	if t.params.Format != payload.BB && t.keyStream == nil {
		f.Relevance = payload.RelevanceOf(t.speech.samples(f))
	}
	if t.keyStream == nil {
		return
	}
	steals := e2ee.StealsPair(pair)
	if t.nextKey != nil && steals && !f.Second {
		t.changeKey(pair)
	}
	t.keyStream.XOR(int64(pair-t.keyedAt), half, f.ACELP())
	f.Encrypted = true
	if f.Second {
		return
	}
	// BB has room for a sync frame in every pair. Audio/TETRA steals, as a radio does.
	switch {
	case t.params.Format == payload.BB && !t.radio:
		f.Stealable = steals
	case steals:
		f.Status = payload.Stolen
	default:
		return
	}
	f.HasSignal, f.Signal = true, payload.NewSignal(t.keyStream.SyncFrame(int64(pair-t.keyedAt)), false)
}

// changeKey ends the speech if the new key cannot be used.
func (t *Talker) changeKey(pair int) {
	keyStream, err := t.nextKey.Begin(t.began.Add(time.Duration(pair) * pairTime))
	t.nextKey = nil
	if err != nil {
		t.ended, t.sent.Err = true, err
		return
	}
	t.keyStream, t.keyedAt = keyStream, pair
}

// Finish makes the speech end as soon as its frame and pair are complete.
func (t *Talker) Finish() {
	if t.Talking() {
		t.speech.finish()
	}
}

// End ends the burst at once and returns its tally.
func (t *Talker) End() Sent {
	if !t.Talking() {
		return Sent{}
	}
	t.speech.close()
	t.speech, t.keyStream = nil, nil
	return t.sent
}
