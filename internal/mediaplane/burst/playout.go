package burst

import (
	"errors"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Kind says where a played frame's sound comes from.
type Kind uint8

// The kinds of frame.
const (
	Spoken    Kind = iota // the talker's own frame, or comfort noise
	Concealed             // made up for one that was lost, damaged or stolen
	Muted                 // silence for one that must not be played
)

// Frame is one frame time of a burst, as it is played.
type Frame struct {
	Kind Kind
	// Samples is nil unless [ListenerConfig.Decode] is set.
	Samples []int16
	// Coded is the decrypted frame, in the TETRA formats.
	Coded Coded
	// Data is the decrypted frame in any format, and nil if none is played.
	Data []byte
}

// Heard describes a burst that is being played.
type Heard struct {
	// ID counts the listener's bursts from 1.
	ID     int
	SSRC   uint32
	Format payload.Format
	// Encrypted says that the talker encrypted end to end, and CallKey that
	// any of it was under the open profile's key 0.
	Encrypted, CallKey bool

	Frames, Concealed, Muted int

	// Received, Lost and Late count its packets, and Jitter is that at the latest.
	Received, Lost, Late int64
	Jitter               time.Duration
	// Timestamp is that of the latest frame that came, and PlayedAt when it was played.
	Timestamp uint32
	PlayedAt  time.Time
}

// Output takes what a [Listener] plays. Its arguments are valid only during the call.
type Output interface {
	Begin(burst *Heard)
	Play(burst *Heard, frame *Frame)
	// Mute says why frames are muted. It comes once until speech is played again.
	Mute(burst *Heard, cause error)
	// Clear comes once in a burst, before its first frame of unencrypted speech.
	Clear(burst *Heard)
	End(burst *Heard)
}

// playout is the receiving end of one burst.
type playout struct {
	Heard
	buffer    *jitter.Buffer
	first     jitter.Position // the lowest in sequence
	decrypter decrypter
	decoder   decoder // nil if no samples are wanted
	samples   []int16
	frame     Frame

	last     jitter.Position // the highest in sequence
	arrived  time.Time
	interval time.Duration
	released bool // floor control has said that the burst is over
	expires  time.Time

	draining                    bool
	muted, saidMuted, saidClear bool
	mutedFrames                 int // since speech was last played
}

func (p *playout) play(now time.Time, slot *jitter.Slot, out Output, stats *Stats) {
	if p.Frames == 0 {
		out.Begin(&p.Heard)
	}
	p.Frames++
	if err := p.decrypter.sync(now, slot); err != nil {
		stats.countSyncError(err)
	}
	if slot.Frame.Status == payload.Present {
		// A frame that is played before its time would understate the delay.
		if !p.draining || p.PlayedAt.IsZero() {
			p.Timestamp, p.PlayedAt = slot.Frame.Timestamp, now
		}
		p.open(now, slot, out, stats)
	}

	p.frame = Frame{Samples: p.samples, Coded: Coded{Bad: true}}
	switch {
	case p.muted:
		p.frame.Kind = Muted
		p.Muted++
		stats.Muted++
		clear(p.samples)
	case slot.Frame.Status == payload.Present:
		p.frame.Coded = Coded{Bits: *slot.Frame.ACELP(), Bad: !p.Format.IsTETRA()}
		p.frame.Data = slot.Frame.Data()
	case !slot.Quiet:
		p.frame.Kind = Concealed
		p.Concealed++
		stats.Concealed++
	}
	if p.decoder != nil && !p.muted {
		p.decoder.decode(&slot.Frame, p.samples)
	}
	stats.Frames++
	out.Play(&p.Heard, &p.frame)
}

// count notes a packet of the burst.
func (p *playout) count(at jitter.Position, jitter time.Duration) {
	p.Received, p.Jitter = p.Received+1, jitter
	if at.Sequence > p.last.Sequence {
		p.last = at
	}
	p.Lost = max(0, p.last.PacketsSince(p.first)+1-p.Received)
}

// open decrypts a frame and reports each change in whether it can be played.
func (p *playout) open(now time.Time, slot *jitter.Slot, out Output, stats *Stats) {
	encrypted, err := p.decrypter.open(now, slot)
	p.Encrypted = p.Encrypted || encrypted
	p.CallKey = p.CallKey || encrypted && p.decrypter.callKey
	p.muted = err != nil
	if err == nil {
		p.saidMuted, p.mutedFrames = false, 0
		if !encrypted && !p.saidClear {
			p.saidClear = true
			out.Clear(&p.Heard)
		}
		return
	}
	if errors.Is(err, ErrClearRefused) {
		stats.ClearRefused++
	}
	p.mutedFrames++
	// Waiting for a sync frame is what late entry does, and no news until it lasts.
	if expected := errors.Is(err, e2ee.ErrNoSync) && p.mutedFrames <= syncWait; !expected && !p.saidMuted {
		p.saidMuted = true
		out.Mute(&p.Heard, err)
	}
}

// end plays what is left and frees the decoder.
func (p *playout) end(now time.Time, out Output, stats *Stats) {
	p.draining = true
	for slot := p.buffer.Drain(); slot != nil; slot = p.buffer.Drain() {
		p.play(now, slot, out, stats)
	}
	if p.decoder != nil {
		p.decoder.close()
	}
	if p.Frames > 0 {
		out.End(&p.Heard)
	}
}
