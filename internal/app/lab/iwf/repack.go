package iwf

import (
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// flushAfter is how long a packet that is not full waits for more frames.
const flushAfter = 100 * time.Millisecond

// repacker puts frames in order, and hands them to a packetizer of the other format.
type repacker struct {
	from, to payload.Params
	source   *jitter.Source
	margin   jitter.Margin
	received jitter.Packet

	// Of the burst that is coming in.
	ssrc      uint32
	buffer    *jitter.Buffer // nil between bursts
	origin    uint32         // the timestamp of slot 0
	arrived   time.Time
	detector  burst.EncryptionDetector
	following uint32 // the timestamp after the last that was queued
	wantsPair bool   // a first frame has been queued without its second

	// bursts are being sent, the oldest first.
	bursts   []*outgoing
	due      time.Time
	sequence uint16
	packet   rtp.Packet
}

type outgoing struct {
	packetizer *payload.Packetizer
	ssrc       uint32
	// unmarked keeps the marker from a burst that would seem to open in clear.
	unmarked, begun, complete bool
}

func newRepacker(from, to payload.Params, sequence uint16) (*repacker, error) {
	_, err := payload.NewPacketizer(to)
	return &repacker{from: from, to: to, sequence: sequence}, err
}

func (r *repacker) Receive(now time.Time, header *rtp.Header, data []byte) {
	in := &r.received
	in.Sequence, in.Timestamp, in.Marker = header.SequenceNumber, header.Timestamp, header.Marker
	if r.from.Unpack(header.Timestamp, data, &in.Contents) != nil {
		return
	}
	if r.source == nil || header.SSRC != r.ssrc {
		r.source, r.ssrc = jitter.NewSource(r.from.Format.ClockRate()), header.SSRC
	}
	previous := r.source.Newest()
	at, order := r.source.Add(now, in)
	isNew := order == jitter.Restarted || order == jitter.Newest && !at.Continues(previous, jitter.ShortestPause)
	switch {
	case order == jitter.Duplicate, order == jitter.Overtaken && r.buffer == nil:
		return
	case r.buffer == nil, isNew:
		r.endBurst()
		// After a mere run of losses, what was encrypted still is.
		r.detector.Resume()
		if isNew || header.Marker || at.Sequence == previous.Sequence+1 {
			r.detector = burst.EncryptionDetector{}
		}
		packetizer, _ := payload.NewPacketizer(r.to) // which newRepacker has tried
		r.bursts = append(r.bursts, &outgoing{packetizer: packetizer, ssrc: r.ssrc})
		r.buffer, r.origin = jitter.NewBuffer(now, r.from.Format, &r.margin, at), header.Timestamp
	}
	r.buffer.Push(now, at, in)
	r.arrived = now
}

func (r *repacker) endBurst() {
	if r.buffer == nil {
		return
	}
	for slot := r.buffer.Drain(); slot != nil; slot = r.buffer.Drain() {
		r.queue(slot)
	}
	current := r.bursts[len(r.bursts)-1]
	if r.wantsPair {
		current.packetizer.Add(&payload.Frame{Second: true, Timestamp: r.following})
	}
	r.buffer, r.wantsPair, current.complete = nil, false, true
}

// queue hands on one frame time, keeping to whole pairs.
func (r *repacker) queue(slot *jitter.Slot) {
	current, frame := r.bursts[len(r.bursts)-1], slot.Frame
	if !current.begun && frame.Second {
		return
	}
	frame.Timestamp, frame.Second = r.origin+uint32(slot.Index*int64(r.from.Format.FrameSamples())), r.wantsPair
	encrypted, known := r.detector.Detect(r.from.Format, slot)
	if frame.Status == payload.Present && !known {
		frame.Status = payload.Absent // as clear it might be played as noise
	}
	frame.Encrypted = encrypted
	if r.to.Format == payload.TETRA {
		stealFor(&frame)
	}
	if !current.begun {
		current.begun, current.unmarked = true, encrypted && frame.Status != payload.Stolen
	}
	r.wantsPair, r.following = !r.wantsPair, frame.Timestamp+uint32(r.from.Format.FrameSamples())
	current.packetizer.Add(&frame)
}

// stealFor makes room for the signalling that TETRA_ACELP_BB carries beside a
// frame that is recommended for stealing (TS 100 392-19-2 §5.2.1).
func stealFor(frame *payload.Frame) {
	frame.Number = 0
	if frame.HasSignal && (frame.Stealable || frame.Status != payload.Present) && !frame.Second {
		frame.Status = payload.Stolen
	}
}

func (r *repacker) Next(now time.Time) *rtp.Packet {
	if r.buffer != nil {
		for slot := r.buffer.Pop(now); slot != nil; slot = r.buffer.Pop(now) {
			r.queue(slot)
		}
		if _, more := r.buffer.Deadline(); !more && now.Sub(r.arrived) >= r.patience() {
			r.endBurst()
		}
	}
	for len(r.bursts) > 0 && r.isReady() && !now.Before(r.due) {
		current := r.bursts[0]
		next, ok := current.packetizer.Next(r.packet.Payload[:0])
		if !ok {
			r.bursts = r.bursts[1:]
			continue
		}
		// Keep to the schedule, but after a stall do not rush what follows.
		r.due = r.due.Add(next.Interval)
		if r.due.Before(now) {
			r.due = now.Add(next.Interval)
		}
		r.packet = rtp.Packet{Payload: next.Payload, Header: rtp.Header{
			Version: 2, PayloadType: r.to.Type, Marker: next.Marker && !current.unmarked,
			SSRC: current.ssrc, SequenceNumber: r.sequence, Timestamp: next.Timestamp,
		}}
		r.sequence++
		return &r.packet
	}
	return nil
}

func (r *repacker) patience() time.Duration {
	return r.received.Interval + flushAfter + r.margin.Duration()
}

func (r *repacker) isReady() bool {
	return r.bursts[0].complete || r.bursts[0].packetizer.Missing() == 0
}

func (r *repacker) Deadline() (time.Time, bool) {
	canSend := len(r.bursts) > 0 && r.isReady()
	if r.buffer == nil {
		return r.due, canSend
	}
	next, playable := r.buffer.Deadline()
	if !playable {
		next = r.arrived.Add(r.patience())
	}
	return earlier(r.due, canSend, next, true)
}

func (r *repacker) Finish(time.Time) { r.endBurst() }
