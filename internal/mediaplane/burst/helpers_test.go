package burst

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/media/payload"
)

const ms = time.Millisecond

var epoch = time.Unix(1_800_000_000, 0)

// vowel is a gliding, voiced sound, so that no two frames are alike.
func vowel(samples int) []int16 {
	out := make([]int16, samples)
	for i := range out {
		phase := float64(i) * (0.1 + float64(i)/400_000)
		out[i] = int16(5000*math.Sin(phase) + 2500*math.Sin(3*phase) + 1200*math.Sin(7*phase))
	}
	return out
}

func speechOf(samples []int16) *Speech {
	return &Speech{Open: func(rate int) audio.Source { return audio.Samples(rate, samples) }}
}

// encode gives the frames of samples, filled up to a whole pair.
func encode(samples []int16) (frames []Coded) {
	const pair = 2 * acelp.FrameSamples
	padded := append(slices.Clone(samples), make([]int16, (pair-len(samples)%pair)%pair)...)
	var encoder acelp.Encoder
	for frame := range slices.Chunk(padded, acelp.FrameSamples) {
		frames = append(frames, Coded{Bits: encoder.Encode((*[acelp.FrameSamples]int16)(frame))})
	}
	return frames
}

func decode(frames []Coded) []int16 {
	samples, _ := audio.ReadAll(&decodedSource{framer: codedFramer{speech: &Speech{Coded: frames}}})
	return samples
}

// steal marks the frames that give way to sync frames on audio/TETRA.
func steal(frames []Coded) []Coded {
	for pair := range len(frames) / 2 {
		if e2ee.StealsPair(pair) {
			frames[2*pair] = Coded{Bad: true}
		}
	}
	return frames
}

func profile(tb testing.TB, secret byte) e2ee.Generator {
	tb.Helper()
	key, err := e2ee.NewKey(1, bytes.Repeat([]byte{secret}, e2ee.TrafficKeySize))
	if err != nil {
		tb.Fatal(err)
	}
	p, err := e2ee.NewProfile(e2ee.Config{Keys: []e2ee.Key{key}})
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

func params(format payload.Format) payload.Params {
	p := format.Params()
	if format == payload.BB {
		p.Encryption |= payload.ModeEncrypted
	}
	return p
}

// wrapping returns a talker whose sequence number and timestamp soon wrap.
func wrapping(ssrc uint32) *Talker {
	return &Talker{Numbering: Numbering{SSRC: ssrc, Sequence: math.MaxUint16 - 10, Epoch: epoch, Base: math.MaxUint32 - 1000}}
}

type timedPacket struct {
	at time.Duration
	*rtp.Packet
}

// send runs one burst to its end.
func send(tb testing.TB, talker *Talker, start time.Duration, speech *Speech, settings Settings) (packets []timedPacket) {
	tb.Helper()
	if err := talker.Begin(epoch.Add(start), speech, settings); err != nil {
		tb.Fatal(err)
	}
	for {
		now, _ := talker.Deadline()
		packet, over := talker.Next(now)
		if over {
			talker.End()
			return packets
		}
		if packet != nil {
			packets = append(packets, timedPacket{now.Sub(epoch), packet.Clone()})
		}
	}
}

// heardBurst is all that an Output was told of one burst.
type heardBurst struct {
	Heard
	kinds    []Kind
	coded    []Coded
	samples  []int16
	causes   []error
	wasClear bool
	ended    bool
}

type output struct{ bursts []*heardBurst }

func (e *output) of(b *Heard) *heardBurst {
	return e.bursts[slices.IndexFunc(e.bursts, func(h *heardBurst) bool { return h.ID == b.ID })]
}

func (e *output) Begin(b *Heard)           { e.bursts = append(e.bursts, &heardBurst{Heard: *b}) }
func (e *output) Mute(b *Heard, err error) { e.of(b).causes = append(e.of(b).causes, err) }
func (e *output) Clear(b *Heard)           { e.of(b).wasClear = true }
func (e *output) End(b *Heard)             { e.of(b).Heard, e.of(b).ended = *b, true }
func (e *output) Play(b *Heard, f *Frame) {
	h := e.of(b)
	h.kinds, h.coded, h.samples = append(h.kinds, f.Kind), append(h.coded, f.Coded), append(h.samples, f.Samples...)
}

func listening(p payload.Params, policy e2ee.Policy, generator e2ee.Generator) ListenerConfig {
	return ListenerConfig{Formats: []payload.Params{p}, Policy: policy, Generator: generator, Timeout: time.Second, Decode: true}
}

// listen delivers packets in the order of their times and runs until all is played.
func listen(config ListenerConfig, packets []timedPacket) ([]*heardBurst, Stats) {
	var out output
	listener := NewListener(config, &out)
	var now time.Time
	runUntil := func(end time.Time) {
		for due, ok := listener.Deadline(); ok && !due.After(end); due, ok = listener.Deadline() {
			listener.Tick(slices.MaxFunc([]time.Time{due, now}, time.Time.Compare))
		}
		now = end
	}
	packets = slices.Clone(packets)
	slices.SortStableFunc(packets, func(a, b timedPacket) int { return cmp.Compare(a.at, b.at) })
	for _, p := range packets {
		runUntil(epoch.Add(p.at))
		_ = listener.Receive(now, &p.Header, p.Payload) // counted in the stats
	}
	runUntil(now.Add(time.Minute))
	return out.bursts, listener.Stats()
}

func listenToOne(tb testing.TB, config ListenerConfig, packets []timedPacket) (*heardBurst, Stats) {
	tb.Helper()
	bursts, stats := listen(config, packets)
	if len(bursts) != 1 || !bursts[0].ended {
		tb.Fatalf("heard %d bursts, want one, to its end", len(bursts))
	}
	return bursts[0], stats
}
