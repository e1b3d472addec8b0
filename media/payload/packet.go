package payload

import (
	"fmt"
	"time"
)

// Packet is an RTP payload that is ready to leave.
type Packet struct {
	// Payload is empty for a stretch in which AMR sends nothing.
	Payload   []byte
	Timestamp uint32
	// Marker is set on a talk burst's first packet, if the format uses it, and
	// on AMR's first speech after comfort noise.
	Marker bool
	// Interval is the time until the next packet is due.
	Interval time.Duration
}

// A Packetizer turns the frames of talk bursts into packets. For each packet,
// add as many frames as [Packetizer.Missing] asks for, then call
// [Packetizer.Next]. When the speech has ended, call Next until it reports false.
//
// TETRA frames must come in pairs, a first and a second.
type Packetizer struct {
	params Params
	queue  []Frame
	begun  bool // a packet of this burst has left

	phase     Phase   // of BB's next packet
	pair      uint8   // the number of the BB pair being sent
	stolen    bool    // that pair's first frame was stolen
	control   Control // of the audio/TETRA pair being sent
	talkspurt bool    // the last AMR frame sent was speech
}

// NewPacketizer returns a Packetizer at the start of a burst.
func NewPacketizer(p Params) (*Packetizer, error) {
	if !p.Format.IsValid() {
		return nil, fmt.Errorf("%w: format %d", ErrUnsupported, p.Format)
	}
	return &Packetizer{params: p}, nil
}

// Reset drops what is queued and starts a new burst.
func (p *Packetizer) Reset() { *p = Packetizer{params: p.params, queue: p.queue[:0]} }

// Missing reports how many more frames the next packet needs. Frames are asked
// for as late as the format allows, which keeps the delay of live speech low.
func (p *Packetizer) Missing() int {
	return max(0, p.params.Format.definition().layout.missing(p))
}

// Add queues the next frame. A [SignalOnly] frame instead completes the last
// one added, if that is its pair's first and has not left yet.
func (p *Packetizer) Add(f *Frame) {
	if f.Status != SignalOnly {
		p.queue = append(p.queue, *f)
	} else if n := len(p.queue); n > 0 && p.queue[n-1].Timestamp == f.Timestamp {
		p.queue[n-1].HasSignal, p.queue[n-1].Signal = f.HasSignal, f.Signal
	}
}

// Next appends the next payload to b, or reports false if no frame is queued.
func (p *Packetizer) Next(b []byte) (Packet, bool) {
	if len(p.queue) == 0 {
		return Packet{}, false
	}
	packet := p.params.Format.definition().layout.pack(p, b)
	p.begun = true
	return packet, true
}

// packFrames makes a packet of as many queued frames as the packet time holds.
func (p *Packetizer) packFrames(encode func(frames []Frame) []byte) Packet {
	frames := p.queue[:min(len(p.queue), p.params.framesPerPacket())]
	packet := Packet{
		Payload:   encode(frames),
		Timestamp: frames[0].Timestamp,
		Marker:    !p.begun,
		Interval:  time.Duration(len(frames)) * p.params.Format.FrameTime(),
	}
	p.take(len(frames))
	return packet
}

func (p *Packetizer) take(n int) { p.queue = p.queue[:copy(p.queue, p.queue[n:])] }

// Contents is what one received packet holds.
type Contents struct {
	Frames []Frame
	// Lag is how long after the time of its timestamp the packet is sent:
	// 0, 20 and 10 ms for the phases of BB, and 0 in other formats. Jitter
	// measured without it reads 13 ms on a perfect network.
	Lag time.Duration
	// Interval is the time until the sender's next packet.
	Interval time.Duration
	// Pause says that the sender may now be silent without having ended its
	// burst, as after AMR's comfort noise.
	Pause bool
	// Request is AMR's codec mode request.
	Request ModeRequest
}

// maxFramesPerPacket is well above what fits a packet that is not fragmented.
const maxFramesPerPacket = 128

// Unpack reads a payload, reusing the memory of into. A payload that gives an
// error is to be discarded whole.
func (p Params) Unpack(timestamp uint32, payload []byte, into *Contents) error {
	*into = Contents{Frames: into.Frames[:0]}
	if !p.Format.IsValid() {
		return fmt.Errorf("%w: format %d", ErrUnsupported, p.Format)
	}
	if err := p.Format.definition().layout.unpack(p, timestamp, payload, into); err != nil {
		*into = Contents{Frames: into.Frames[:0]}
		return err
	}
	if into.Interval == 0 {
		into.Interval = time.Duration(len(into.Frames)) * p.Format.FrameTime()
	}
	return nil
}

// add appends an empty frame that follows those before it in time.
func (c *Contents) add(f Format, timestamp uint32) *Frame {
	c.Frames = append(c.Frames, Frame{Timestamp: timestamp + uint32(len(c.Frames)*f.FrameSamples())})
	return &c.Frames[len(c.Frames)-1]
}

func checkFrameCount(n int) error {
	if n == 0 || n > maxFramesPerPacket {
		return fmt.Errorf("%w: %d frames in one packet, want 1 to %d", ErrMalformed, n, maxFramesPerPacket)
	}
	return nil
}
