package scenario

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/media/payload"
)

// What a fault can be aimed at, besides one type of message.
const (
	speech      = "speech"
	allMessages = "messages"
)

func faultTargets() []string { return append(messageNames(), allMessages, speech) }

// pattern chooses among packets.
type pattern struct {
	// Every picks each n-th, and Count stops after so many.
	Every uint16 `yaml:"every"`
	Count uint16 `yaml:"count"`
}

type harm uint8

const (
	dropping harm = iota
	ignoring
	delaying
	reordering
	stealing
)

// fault is one way in which an agent misbehaves.
type fault struct {
	harm   harm
	target string
	pattern
	delay  time.Duration
	format payload.Format

	seen, hits int
	// stolen says that the pair whose second block is next has lost its first.
	stolen bool
}

func (f *fault) hit() bool {
	f.seen++
	if f.seen%int(max(f.Every, 1)) != 0 || f.Count > 0 && f.hits == int(f.Count) {
		return false
	}
	f.hits++
	return true
}

// faults are those of one agent. They are safe for concurrent use.
type faults struct {
	mu         sync.Mutex
	all        []*fault
	lastPacket time.Time
}

func (fs *faults) add(f fault) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.all = append(fs.all, &f)
}

func (fs *faults) clear() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.all = nil
}

// onMessage returns the first fault that hits a message, if any does.
func (fs *faults) onMessage(name string, sent bool) *fault {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, f := range fs.all {
		if (f.target == name || f.target == allMessages) && sent != (f.harm == ignoring) && f.hit() {
			return f
		}
	}
	return nil
}

func (fs *faults) onSpeech(packet *rtp.Packet) (delay time.Duration, drop bool) {
	const shortestInterval, longestInterval = 20 * time.Millisecond, 300 * time.Millisecond
	fs.mu.Lock()
	defer fs.mu.Unlock()
	interval := min(max(time.Since(fs.lastPacket), shortestInterval), longestInterval)
	fs.lastPacket = time.Now()
	for _, f := range fs.all {
		switch {
		case f.harm == stealing && f.format == payload.BB:
			f.stealFromPDU(packet)
		case f.harm == stealing:
			f.stealFromBlocks(packet)
		case f.target != speech || !f.hit():
		case f.harm == dropping:
			drop = true
		case f.harm == reordering:
			delay += interval * 3 / 2
		default:
			delay += f.delay
		}
	}
	return delay, drop
}

// stealFromPDU takes a pair's first frame (TS 100 392-19-2 §5.3.14).
func (f *fault) stealFromPDU(packet *rtp.Packet) {
	var pdu payload.PDU
	if pdu.UnmarshalBinary(packet.Payload) != nil || pdu.Phase != payload.PhaseFirst || !f.hit() {
		return
	}
	pdu.Status = payload.SpeechStolen
	packet.Payload, _ = pdu.AppendBinary(packet.Payload[:0]) // it was sound, and still is
}

// stealFromBlocks takes a pair's first frame for the control plane. Both blocks say so.
func (f *fault) stealFromBlocks(packet *rtp.Packet) {
	for octets := range slices.Chunk(packet.Payload, payload.BlockSize) {
		var block payload.Block
		if block.UnmarshalBinary(octets) != nil {
			return
		}
		if block.First {
			f.stolen = f.hit() && block.Control.Stealing == payload.NotStolen
		}
		if !f.stolen {
			continue
		}
		block.Control.Stealing = payload.StolenC
		if block.First {
			clear(block.Data[:])
		}
		_, _ = block.AppendBinary(octets[:0]) // it was sound, and still is
	}
}

// aim replaces the argument by the way that it is spelt here.
func aim(in reading, target *string, valid []string) error {
	i, err := in.choose(valid)
	*target = valid[i]
	return err
}

type dropStep struct {
	Target string `yaml:"drop"`
	pattern
}

func (s *dropStep) check(in reading) error { return aim(in, &s.Target, faultTargets()) }

func (s *dropStep) take(_ context.Context, a *actor) error {
	a.faults.add(fault{harm: dropping, target: s.Target, pattern: s.pattern})
	return nil
}

type ignoreStep struct {
	Target string `yaml:"ignore"`
	pattern
}

func (s *ignoreStep) check(in reading) error {
	return aim(in, &s.Target, append(messageNames(), allMessages))
}

func (s *ignoreStep) take(_ context.Context, a *actor) error {
	a.faults.add(fault{harm: ignoring, target: s.Target, pattern: s.pattern})
	return nil
}

type delayStep struct {
	Target string `yaml:"delay"`
	By     period `yaml:"by,required"`
	pattern
}

func (s *delayStep) check(in reading) error { return aim(in, &s.Target, faultTargets()) }

func (s *delayStep) take(_ context.Context, a *actor) error {
	a.faults.add(fault{harm: delaying, target: s.Target, pattern: s.pattern, delay: time.Duration(s.By)})
	return nil
}

type reorderStep struct {
	Target string `yaml:"reorder"`
	pattern
}

func (s *reorderStep) check(in reading) error {
	if s.Every == 1 {
		return in.node.Place().Of("every").Errorf("if every packet is held back, none is overtaken; give 2 or more")
	}
	s.Every = max(s.Every, 2)
	return aim(in, &s.Target, []string{speech})
}

func (s *reorderStep) take(_ context.Context, a *actor) error {
	a.faults.add(fault{harm: reordering, target: speech, pattern: s.pattern})
	return nil
}

type stealStep struct {
	Target string `yaml:"steal"`
	pattern
}

func (s *stealStep) check(in reading) error { return aim(in, &s.Target, []string{speech}) }

func (s *stealStep) take(_ context.Context, a *actor) error {
	format := a.call.Info().Format
	if !format.IsTETRA() {
		return fmt.Errorf("the format is %v, and only TETRA's frames can be stolen", format)
	}
	a.faults.add(fault{harm: stealing, target: speech, pattern: s.pattern, format: format})
	return nil
}

type behaveStep struct {
	Verb nothing `yaml:"behave"`
}

func (s *behaveStep) take(_ context.Context, a *actor) error {
	a.faults.clear()
	return nil
}
