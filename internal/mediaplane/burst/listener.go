package burst

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	// clearPause is a gap in a talker's timestamps that ends a burst with no
	// other sign. A shorter one is concealed, as when a radio fades.
	clearPause = 240 * time.Millisecond
	// StragglerWait is how long packets may still come after floor control has
	// ended their burst, since they travel on another port.
	StragglerWait = 200 * time.Millisecond

	// Past these limits the oldest gives way.
	maxTalkers = 16
	maxBursts  = 4
)

// ErrOtherFormat is the error for a packet whose payload type was not agreed.
var ErrOtherFormat = fmt.Errorf("%w: its type was not agreed", payload.ErrUnsupported)

// ListenerConfig says what a [Listener] receives and how it plays it.
type ListenerConfig struct {
	// Formats are the payload types to take.
	Formats []payload.Params
	Policy  e2ee.Policy
	// Generator decrypts. Without one, encrypted speech is muted.
	Generator e2ee.Generator
	// Timeout is the silence after which a burst is over.
	Timeout time.Duration
	// Decode asks for samples.
	Decode bool
}

type talker struct {
	ssrc   uint32
	format payload.Format
	source *jitter.Source
}

// Listener receives the talk bursts of one call. Bursts of different talkers
// may overlap, as under dual floor.
type Listener struct {
	config ListenerConfig
	out    Output

	talkers []talker   // the latest last
	bursts  []*playout // the latest last
	margin  jitter.Margin
	lastID  int
	stats   Stats
	packet  jitter.Packet
}

// NewListener returns a Listener that plays to out.
func NewListener(config ListenerConfig, out Output) *Listener {
	return &Listener{config: config, out: out}
}

// Configure changes the settings for the bursts to come. Those under way take
// the generator too, for a talker who changes keys in the middle of one.
func (l *Listener) Configure(config ListenerConfig) {
	l.config = config
	for _, burst := range l.bursts {
		if receiver := burst.decrypter.receiver; receiver != nil && config.Generator != nil {
			receiver.Use(config.Generator)
		}
	}
}

// Receive takes a packet that arrived at now. An error says why it was dropped.
func (l *Listener) Receive(now time.Time, header *rtp.Header, data []byte) error {
	format, err := l.unpack(header, data)
	if err != nil {
		l.stats.Malformed++
		l.PassOver(header)
		return err
	}
	source := l.source(header.SSRC, format)
	previous := source.Newest()
	at, order := source.Add(now, &l.packet)

	var burst *playout
	switch order {
	case jitter.Duplicate:
		l.stats.Duplicates++
		return nil
	case jitter.Overtaken:
		burst = l.burstAround(header.SSRC, at)
	case jitter.Newest:
		burst = l.burstGoingOn(header, at, previous)
	case jitter.Restarted:
	}
	if burst == nil && order != jitter.Overtaken {
		if burst, err = l.begin(now, header.SSRC, format, at); err != nil {
			return err
		}
	}
	if burst == nil {
		l.stats.Late++
		return nil
	}
	burst.count(at, source.Reception().Jitter)
	if !burst.buffer.Push(now, at, &l.packet) {
		l.stats.Late++
		burst.Late++
		return nil
	}
	burst.arrived, burst.interval = now, l.packet.Interval
	burst.expires = now.Add(burst.interval + l.config.Timeout)
	if burst.released {
		burst.expires = now.Add(StragglerWait)
	}
	return nil
}

// PassOver notes a packet that has arrived but is not to be played, so that it does not count as lost.
func (l *Listener) PassOver(header *rtp.Header) {
	for _, t := range l.talkers {
		if t.ssrc == header.SSRC {
			t.source.PassOver(header.SequenceNumber)
		}
	}
}

func (l *Listener) unpack(header *rtp.Header, data []byte) (payload.Format, error) {
	l.packet.Sequence, l.packet.Timestamp, l.packet.Marker = header.SequenceNumber, header.Timestamp, header.Marker
	for _, params := range l.config.Formats {
		if params.Type == header.PayloadType {
			return params.Format, params.Unpack(header.Timestamp, data, &l.packet.Contents)
		}
	}
	return 0, ErrOtherFormat
}

// ModeRequest returns the wish that the latest packet expressed for our AMR mode.
func (l *Listener) ModeRequest() payload.ModeRequest { return l.packet.Request }

func (l *Listener) source(ssrc uint32, format payload.Format) *jitter.Source {
	i := slices.IndexFunc(l.talkers, func(t talker) bool { return t.ssrc == ssrc })
	switch {
	case i >= 0 && l.talkers[i].format == format:
		t := l.talkers[i]
		l.talkers = append(slices.Delete(l.talkers, i, i+1), t)
		return t.source
	case i >= 0:
		l.forget(i)
	case len(l.talkers) == maxTalkers:
		l.forget(0)
	}
	source := jitter.NewSource(format.ClockRate())
	l.talkers = append(l.talkers, talker{ssrc, format, source})
	return source
}

func (l *Listener) forget(i int) {
	reception := l.talkers[i].source.Reception()
	l.stats.Received += reception.Received
	l.stats.Lost += reception.Lost
	l.talkers = slices.Delete(l.talkers, i, i+1)
}

// burstGoingOn returns the burst that a talker's newest packet continues, if any.
func (l *Listener) burstGoingOn(header *rtp.Header, at, previous jitter.Position) *playout {
	for _, burst := range slices.Backward(l.bursts) {
		if burst.SSRC != header.SSRC {
			continue
		}
		boundary := clearPause
		if burst.released || header.Marker {
			boundary = jitter.ShortestPause
		}
		if !at.Continues(previous, boundary) {
			return nil
		}
		return burst
	}
	return nil
}

// burstAround returns the burst that an overtaken packet belongs to, if it is still open.
func (l *Listener) burstAround(ssrc uint32, at jitter.Position) *playout {
	for _, burst := range slices.Backward(l.bursts) {
		switch {
		case burst.SSRC != ssrc || at.Since(burst.first) < -jitter.LongestLoss || at.Since(burst.last) > jitter.LongestLoss:
		case at.Sequence > burst.first.Sequence:
			return burst
		case burst.first.PauseSince(at) < jitter.ShortestPause:
			burst.first = at
			return burst
		}
	}
	return nil
}

func (l *Listener) begin(now time.Time, ssrc uint32, format payload.Format, at jitter.Position) (*playout, error) {
	burst := &playout{
		Heard:     Heard{ID: l.lastID + 1, SSRC: ssrc, Format: format},
		buffer:    jitter.NewBuffer(now, format, &l.margin, at),
		first:     at,
		last:      at,
		decrypter: decrypter{format: format, policy: l.config.Policy},
	}
	if l.config.Generator != nil {
		burst.decrypter.receiver = e2ee.NewReceiver(l.config.Generator)
	}
	if l.config.Decode {
		decoder, err := formats[format].newDecoder()
		if err != nil {
			return nil, err
		}
		burst.decoder, burst.samples = decoder, make([]int16, format.FrameSamples())
	}
	if len(l.bursts) == maxBursts {
		l.end(now, 0)
	}
	l.lastID++
	l.bursts = append(l.bursts, burst)
	return burst, nil
}

// Release says that floor control has ended the bursts of the SSRCs that
// stillTalks rejects. Packets that its message overtook are still played.
func (l *Listener) Release(now time.Time, stillTalks func(ssrc uint32) bool) {
	for _, burst := range l.bursts {
		if !burst.released && !stillTalks(burst.SSRC) {
			burst.released, burst.expires = true, now.Add(StragglerWait)
		}
	}
}

// Interrupt says that speech is about to be withheld, or has been, as on hold.
// What is not sent to us meanwhile is no loss.
func (l *Listener) Interrupt(now time.Time) {
	l.Release(now, NoneSurvives)
	for _, t := range l.talkers {
		t.source.Interrupt()
	}
}

// Tick plays what is due. Calling it early is harmless.
func (l *Listener) Tick(now time.Time) {
	for i := 0; i < len(l.bursts); i++ {
		burst := l.bursts[i]
		for slot := burst.buffer.Pop(now); slot != nil; slot = burst.buffer.Pop(now) {
			if burst.Frames == 0 {
				i = l.makeWay(now, i)
			}
			burst.play(now, slot, l.out, &l.stats)
		}
		if _, more := burst.buffer.Deadline(); !more && !now.Before(burst.expires) {
			l.end(now, i)
			i--
		}
	}
}

// makeWay ends the earlier bursts that the one at i follows rather than
// overlaps, and returns its new index.
func (l *Listener) makeWay(now time.Time, i int) int {
	ssrc := l.bursts[i].SSRC
	for j := 0; j < i; j++ {
		earlier := l.bursts[j]
		silent := now.Sub(earlier.arrived) > earlier.interval+l.margin.Duration()
		if earlier.SSRC == ssrc || earlier.released || silent {
			l.end(now, j)
			i, j = i-1, j-1
		}
	}
	return i
}

func (l *Listener) end(now time.Time, i int) {
	l.bursts[i].end(now, l.out, &l.stats)
	l.bursts = slices.Delete(l.bursts, i, i+1)
}

// Deadline returns when [Listener.Tick] is next due, if at all.
func (l *Listener) Deadline() (deadline time.Time, ok bool) {
	for _, burst := range l.bursts {
		due, playable := burst.buffer.Deadline()
		if !playable {
			due = burst.expires
		}
		if !ok || due.Before(deadline) {
			deadline, ok = due, true
		}
	}
	return deadline, ok
}

// Flush plays all that has arrived, at once, and ends every burst.
func (l *Listener) Flush(now time.Time) {
	for len(l.bursts) > 0 {
		l.end(now, 0)
	}
}

// Receptions yields the statistics of each recent talker, by SSRC.
func (l *Listener) Receptions() iter.Seq2[uint32, jitter.Reception] {
	return func(yield func(uint32, jitter.Reception) bool) {
		for _, t := range l.talkers {
			if !yield(t.ssrc, t.source.Reception()) {
				return
			}
		}
	}
}

// Stats returns the counts so far.
func (l *Listener) Stats() Stats {
	stats := l.stats
	stats.Margin = l.margin.Duration()
	for _, reception := range l.Receptions() {
		stats.Received += reception.Received
		stats.Lost += reception.Lost
		stats.Jitter = reception.Jitter
	}
	return stats
}
