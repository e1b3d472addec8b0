// Package jitter puts received RTP back in order and in time.
//
// A [Source] follows one SSRC's sequence numbers and keeps the statistics of
// RFC 3550 §6.4.1. A [Buffer] holds one talk burst and gives out its frames at
// an even pace, as late as a [Margin] has learnt that they must be.
//
// The package does no I/O and reads no clock. Values are not safe for
// concurrent use.
package jitter

import (
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

// Packet is an RTP packet, unpacked.
type Packet struct {
	Sequence  uint16
	Timestamp uint32
	Marker    bool
	payload.Contents
}

// Order says how a packet stands to those that came before it.
type Order uint8

// The orders.
const (
	Newest    Order = iota
	Overtaken       // a later packet is already here
	Duplicate
	Restarted // the first packet, or the first of a new numbering
)

// Position is a packet's place in its sender's schedule. It does not wrap.
type Position struct {
	Sequence int64

	others    int64 // packets of the source that were passed over before it
	timestamp int64
	sent      time.Duration
	lag       time.Duration // of sent, behind the timestamp
	interval  time.Duration
	mayPause  bool
}

// Since returns how much later than earlier the packet was to be sent.
func (p Position) Since(earlier Position) time.Duration { return p.sent - earlier.sent }

// PauseSince returns how long the sender had nothing to say between the two
// packets: the time that lost packets and comfort noise do not account for.
func (p Position) PauseSince(earlier Position) time.Duration {
	if earlier.mayPause {
		return 0
	}
	return p.Since(earlier) - time.Duration(p.PacketsSince(earlier))*earlier.interval
}

// PacketsSince returns how many packets of speech later than earlier the packet was sent.
func (p Position) PacketsSince(earlier Position) int64 {
	return p.Sequence - earlier.Sequence - (p.others - earlier.others)
}

// restartAfter is the silence after which an old sequence number is more
// likely a new beginning than a straggler.
const restartAfter = time.Second

// Source follows one SSRC.
type Source struct {
	clockRate int64

	counter          Counter
	newest, previous Position // by sequence number; by arrival
	arrived          time.Time
	// speech and others count the packets that were added, and those passed over.
	speech, others int64
	interrupted    bool

	jitter, plainJitter time.Duration
}

// NewSource returns a Source for timestamps that count at clockRate.
func NewSource(clockRate int) *Source { return &Source{clockRate: int64(clockRate)} }

// Add places a packet that arrived at now.
func (s *Source) Add(now time.Time, p *Packet) (Position, Order) {
	later := int64(int32(p.Timestamp - uint32(s.newest.timestamp)))
	at := Position{others: s.others, timestamp: s.newest.timestamp + later}
	at.lag, at.interval, at.mayPause = p.Lag, p.Interval, p.Pause
	at.sent = s.duration(at.timestamp) + p.Lag

	var order Order
	if s.interrupted || s.restarts(now, p.Sequence, later) {
		s.interrupted = false
		at.Sequence, order = s.counter.restart(p.Sequence), Restarted
	} else {
		at.Sequence, order = s.counter.Add(p.Sequence)
	}
	switch {
	case order == Duplicate:
		return at, order
	case order == Restarted:
		s.newest, s.previous, s.arrived = at, at, now
	case at.Sequence > s.newest.Sequence:
		s.newest, order = at, Newest
	}
	s.speech++
	s.measure(now, at)
	return at, order
}

// Interrupt says that the packets up to the next one were not meant for us, and so are no loss.
func (s *Source) Interrupt() { s.interrupted = true }

// PassOver counts a packet that has arrived but is not to be played, such as a
// key press (RFC 4733). It shares the speech's numbers, and is no loss.
func (s *Source) PassOver(sequence uint16) {
	if s.interrupted || isOutOfRange(s.counter.ahead(sequence)) {
		return // only speech begins a new numbering
	}
	if _, order := s.counter.Add(sequence); order != Duplicate {
		s.others++
	}
}

// A talker may start its numbers afresh under the same SSRC (TS 100 392-19-2 §A.2).
func (s *Source) restarts(now time.Time, sequence uint16, later int64) bool {
	ahead := int16(sequence - uint16(s.newest.Sequence))
	return ahead <= 0 && (later > 0 || now.Sub(s.arrived) >= restartAfter)
}

func (s *Source) duration(timestamp int64) time.Duration {
	whole, rest := timestamp/s.clockRate, timestamp%s.clockRate
	return time.Duration(whole)*time.Second + time.Duration(rest*int64(time.Second)/s.clockRate)
}

// measure smooths the change in transit time, as RFC 3550 §A.8 does.
func (s *Source) measure(now time.Time, at Position) {
	const smoothing = 16
	elapsed := now.Sub(s.arrived)
	plain := elapsed - s.duration(at.timestamp-s.previous.timestamp)
	s.plainJitter += (plain.Abs() - s.plainJitter) / smoothing
	// A burst starts on its own phase, which is no fault of the network's.
	if at.PauseSince(s.previous).Abs() < ShortestPause {
		s.jitter += ((elapsed - at.Since(s.previous)).Abs() - s.jitter) / smoothing
	}
	s.previous, s.arrived = at, now
}

// Newest returns the position of the packet with the highest sequence number.
func (s *Source) Newest() Position { return s.newest }

// Reception is what has come from one SSRC.
type Reception struct {
	Received, Lost int64
	// Highest is the extended highest sequence number.
	Highest uint32
	// Jitter is measured against the format's schedule.
	Jitter time.Duration
	// ReportedJitter is RFC 3550's figure in timestamp units. On TETRA_ACELP_BB
	// it reads 13 ms when the network is perfect.
	ReportedJitter uint32
	// Arrived is when the latest packet came.
	Arrived time.Time
}

// Reception returns the statistics so far.
func (s *Source) Reception() Reception {
	r := s.counter.Reception()
	r.Received, r.Arrived = s.speech, s.arrived
	r.Jitter, r.ReportedJitter = s.jitter, uint32(s.plainJitter.Seconds()*float64(s.clockRate))
	return r
}
