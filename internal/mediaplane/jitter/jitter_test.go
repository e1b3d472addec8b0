package jitter

import (
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/media/payload"
)

const ms = time.Millisecond

var epoch = time.Unix(1_000_000, 0)

// pcmPacket is packet n of a G.711 stream whose numbers wrap at n = 3.
func pcmPacket(n int) *Packet {
	p := &Packet{Sequence: uint16(n - 3), Timestamp: uint32((n - 3) * 80), Contents: payload.Contents{Interval: 10 * ms}}
	p.Frames = make([]payload.Frame, 1)
	p.Frames[0].SetData([]byte{byte(n)})
	return p
}

// bbPacket is packet n of a TETRA_ACELP_BB stream.
func bbPacket(n int) *Packet {
	phase := n % 3
	p := &Packet{Sequence: uint16(n), Timestamp: uint32(n/3*480 + phase/2*240)}
	p.Interval, p.Lag = 20*ms, []time.Duration{0, 20 * ms, 10 * ms}[phase]
	p.Frames = []payload.Frame{{Status: payload.Present, Second: phase == 2}}
	if phase == 1 {
		p.Frames[0] = payload.Frame{Status: payload.SignalOnly, HasSignal: true}
	}
	return p
}

func TestSourceOrdersAcrossTheWrap(t *testing.T) {
	source := NewSource(8000)
	var got []Order
	for _, n := range []int{1, 0, 2, 5, 4, 4, 2, 7} {
		_, order := source.Add(epoch, pcmPacket(n))
		got = append(got, order)
	}
	want := []Order{Restarted, Overtaken, Newest, Newest, Overtaken, Duplicate, Duplicate, Newest}
	if !slices.Equal(got, want) {
		t.Errorf("orders = %v, want %v", got, want)
	}
	if r := source.Reception(); r.Received != 6 || r.Lost != 2 || r.Highest != 1<<16+4 {
		t.Errorf("reception = %+v, want 6 received, 2 lost, highest 65540", r)
	}
}

func TestSourceFollowsARestart(t *testing.T) {
	for name, restart := range map[string]struct {
		after     time.Duration
		sequence  uint16
		timestamp uint32
	}{
		"old number, later timestamp": {0, 2, 8000},
		"the same again, much later":  {2 * time.Second, 2, 160},
		"far ahead":                   {0, 20000, 0},
		"far behind":                  {0, 60000, 0},
	} {
		source := NewSource(8000)
		for n := 3; n < 10; n++ {
			source.Add(epoch, pcmPacket(n))
		}
		p := pcmPacket(0)
		p.Sequence, p.Timestamp = restart.sequence, restart.timestamp
		_, order := source.Add(epoch.Add(restart.after), p)
		if r := source.Reception(); order != Restarted || r.Received != 8 || r.Lost != 0 {
			t.Errorf("%s: order %v, reception %+v; want a restart with no loss", name, order, r)
		}
	}
}

func TestJitterOfAPerfectPathOnThePhaseSchedule(t *testing.T) {
	source := NewSource(8000)
	for n := range 300 {
		source.Add(epoch.Add(time.Duration(n)*20*ms), bbPacket(n))
	}
	r := source.Reception()
	if reported := time.Duration(r.ReportedJitter) * time.Second / 8000; r.Jitter != 0 || reported.Round(ms) != 13*ms {
		t.Errorf("jitter %v and %v for RTCP, want 0 and 13ms", r.Jitter, reported)
	}
}

// path feeds a Buffer and records what it plays.
type path struct {
	format payload.Format
	source *Source
	margin Margin
	buffer *Buffer
	played []Slot
	times  []time.Duration
}

func newPath(format payload.Format) *path { return &path{format: format, source: NewSource(8000)} }

func (p *path) arrive(at time.Duration, packet *Packet) {
	p.runUntil(at)
	position, _ := p.source.Add(epoch.Add(at), packet)
	if p.buffer == nil {
		p.buffer = NewBuffer(epoch.Add(at), p.format, &p.margin, position)
	}
	p.buffer.Push(epoch.Add(at), position, packet)
}

func (p *path) runUntil(end time.Duration) {
	for p.buffer != nil {
		due, ok := p.buffer.Deadline()
		if !ok || due.After(epoch.Add(end)) {
			return
		}
		p.played, p.times = append(p.played, *p.buffer.Pop(due)), append(p.times, due.Sub(epoch))
	}
}

// contents lists the played packets' numbers, with -1 for a gap.
func (p *path) contents() (numbers []int) {
	p.runUntil(time.Hour)
	for _, slot := range p.played {
		n := -1
		if slot.Frame.Status == payload.Present {
			n = int(slot.Frame.Data()[0])
		}
		numbers = append(numbers, n)
	}
	return numbers
}

func TestBufferPlays(t *testing.T) {
	type arrival struct{ packet, ms int }
	for name, c := range map[string]struct {
		arrivals []arrival
		want     []int
	}{
		"in order":           {[]arrival{{0, 0}, {1, 10}, {2, 20}}, []int{0, 1, 2}},
		"first overtaken":    {[]arrival{{1, 10}, {0, 15}, {2, 20}}, []int{0, 1, 2}},
		"loss":               {[]arrival{{0, 0}, {3, 30}, {4, 40}}, []int{0, -1, -1, 3, 4}},
		"a stall loses none": {[]arrival{{0, 0}, {1, 900}, {2, 900}, {3, 900}}, []int{0, 1, 2, 3}},
		"too late":           {[]arrival{{0, 0}, {2, 20}, {1, 100}}, []int{0, -1, 2}},
	} {
		p := newPath(payload.PCMA)
		for _, a := range c.arrivals {
			p.arrive(time.Duration(a.ms)*ms, pcmPacket(a.packet))
		}
		if got := p.contents(); !slices.Equal(got, c.want) {
			t.Errorf("%s: played %v, want %v", name, got, c.want)
		}
	}
}

func TestFirstFrameWaitsForItsSignalling(t *testing.T) {
	p := newPath(payload.BB)
	p.arrive(0, bbPacket(0))
	p.arrive(500*ms, bbPacket(1))
	p.runUntil(time.Second)
	if len(p.played) != 1 || !p.played[0].Frame.HasSignal || p.played[0].Frame.Status != payload.Present {
		t.Errorf("played %+v, want one frame with speech and signalling", p.played)
	}

	p = newPath(payload.BB)
	p.arrive(0, bbPacket(0))
	p.arrive(40*ms, bbPacket(2))
	p.runUntil(time.Second)
	if len(p.played) != 2 {
		t.Errorf("without phase 1, %d frames were played, want 2", len(p.played))
	}
}

func TestComfortNoiseIsNoLoss(t *testing.T) {
	p := newPath(payload.PCMA)
	noise := pcmPacket(0)
	noise.Pause = true
	p.arrive(0, noise)
	p.runUntil(time.Second)
	if len(p.played) != comfortFrames || !p.played[comfortFrames-1].Quiet {
		t.Errorf("played %d slots, want %d that end quiet", len(p.played), comfortFrames)
	}
}

func TestDelayAdapts(t *testing.T) {
	p := newPath(payload.PCMA)
	delay := func() time.Duration { return p.times[len(p.times)-1] - time.Duration(len(p.times)-1)*10*ms }
	send := func(from, to int, late func(n int) time.Duration) {
		for n := from; n < to; n++ {
			p.arrive(time.Duration(n)*10*ms+late(n), pcmPacket(n))
		}
	}
	// Every tenth packet holds up those behind it.
	send(0, 500, func(n int) time.Duration { return time.Duration(9-n%10) * 10 * ms })
	if got := delay(); got < 90*ms || got > 130*ms {
		t.Errorf("delay under 90 ms of jitter = %v", got)
	}
	send(500, 6000, func(int) time.Duration { return 0 })
	if got := delay(); got > minMargin+ms {
		t.Errorf("delay after a calm minute = %v, want %v", got, minMargin)
	}
}

func TestClockDriftDoesNotPileUp(t *testing.T) {
	for _, interval := range []time.Duration{10*ms + 2*time.Microsecond, 10*ms - 2*time.Microsecond} {
		p := newPath(payload.PCMA)
		const packets = 100_000 // 200 ms of drift
		for n := range packets {
			p.arrive(time.Duration(n)*interval, pcmPacket(n))
			p.played = p.played[:0]
		}
		p.runUntil(time.Hour)
		if wait := p.times[packets-1] - (packets-1)*interval; wait < 0 || wait > firstMargin {
			t.Errorf("with a packet every %v, the last waited %v", interval, wait)
		}
	}
}
