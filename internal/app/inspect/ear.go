package inspect

import (
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/media/payload"
)

const (
	// burstTimeout is a floor participant's T103.
	burstTimeout = 4 * time.Second
	// maxWaiting is more than a Listener's buffers hold of real speech.
	maxWaiting = 512
)

// arrival is what a burst's tally needs to know of a packet.
type arrival struct {
	Origin
	ssrc, timestamp uint32
	sequence        int64
	overtaken       bool
	withoutFloor    bool
	// astray says that the packet was overtaken by a leap in time. In the burst
	// before that, it would have the whole leap concealed.
	astray bool

	frames, stolen, syncFrames int32
	keyNumber                  int
	jitter                     time.Duration
	// extra is what could not be counted for want of a burst under way.
	extra *Burst
}

// ear feeds a path's speech to a [burst.Listener] and takes its output. The
// Listener does not say which packets made a burst, so each packet waits here
// until the frame with its timestamp is played.
type ear struct {
	path     *path
	listener *burst.Listener
	config   burst.ListenerConfig
	callKey  mikey.KeyID
	now      time.Time
	late     int64

	waiting []arrival
	playing []*tally
}

// tally is a burst that is being played.
type tally struct {
	Burst
	id    int
	first Origin
	// timestamp is that of the next frame.
	timestamp       uint32
	lowest, highest int64 // of the sequence numbers
	spoken          bool
	mutedAgain      bool
}

func newEar(p *path) *ear {
	e := &ear{path: p}
	e.listener = burst.NewListener(e.config, e)
	return e
}

// advance plays each frame at its time, as the live timer would.
func (e *ear) advance(now time.Time) {
	for {
		deadline, ok := e.listener.Deadline()
		if !ok || deadline.After(now) {
			break
		}
		if deadline.After(e.now) {
			e.now = deadline
		}
		e.listener.Tick(e.now)
	}
	e.now = now
}

// configure follows the format and the call key of the packet at hand.
func (e *ear) configure(origin Origin, params payload.Params) {
	p, keys := e.path, e.path.call.in.keys
	rekeyed := p.media.hasKey && p.media.key.ID() != e.callKey
	if len(e.config.Formats) > 0 && e.config.Formats[0] == params && !rekeyed {
		return
	}
	p.call.Format, p.call.Keying = params.Format, p.media.keying()
	e.config.Formats, e.config.Timeout = []payload.Params{params}, burstTimeout
	if e.config.Generator == nil || rekeyed {
		profile, err := keys.frameKeys(p.media.key)
		e.callKey = p.media.key.ID()
		if err != nil {
			p.call.note(origin, "speech cannot be decrypted: %v", err)
		} else {
			e.config.Generator = profile
		}
	}
	// With no key to wait for, audio/TETRA is taken to be clear until a sync frame comes.
	if p.media.hasKey || len(keys.file.TrafficKeys()) > 0 {
		e.config.Policy = e2ee.Optional
	}
	e.config.Decode = p.call.in.OnSpeech != nil
	if err := burst.CheckBuiltIn(params.Format); err != nil && e.config.Decode {
		e.config.Decode = false
		p.call.note(origin, "speech cannot be decoded: %v", err)
	}
	e.listener.Configure(e.config)
}

// hear reports false for a packet that a receiver discards.
func (e *ear) hear(a *arrival, header *rtp.Header, contents *payload.Contents, params payload.Params, data []byte) bool {
	e.configure(a.Origin, params)
	if a.astray || e.listener.Receive(a.At, header, data) != nil {
		return false
	}
	stats := e.listener.Stats()
	if stats.Late > e.late {
		e.late = stats.Late
		e.count(a.ssrc, func(b *Burst) { b.Late++ })
		return true
	}
	a.jitter, a.frames, a.keyNumber = stats.Jitter, int32(len(contents.Frames)), -1
	for i := range contents.Frames {
		a.addFrame(&contents.Frames[i])
	}
	if len(e.waiting) == maxWaiting {
		e.waiting = slices.Delete(e.waiting, 0, 1)
	}
	e.waiting = append(e.waiting, *a)
	return true
}

func (a *arrival) addFrame(f *payload.Frame) {
	if f.Status == payload.Stolen {
		a.stolen++
	}
	if !f.HasSignal {
		return
	}
	if bits, isUserSignal := f.Signal.UserBits(); isUserSignal {
		a.syncFrames++
		if number, isOurs := e2ee.KeyNumber(bits); isOurs {
			a.keyNumber = number
		}
	}
}

// count changes the tally of the burst to which an SSRC's latest packet belongs.
func (e *ear) count(ssrc uint32, change func(*Burst)) {
	for i := len(e.waiting) - 1; i >= 0; i-- {
		if a := &e.waiting[i]; a.ssrc == ssrc {
			if a.extra == nil {
				a.extra = &Burst{}
			}
			change(a.extra)
			return
		}
	}
	for _, t := range slices.Backward(e.playing) {
		if t.SSRC == ssrc {
			change(&t.Burst)
			return
		}
	}
}

// Begin implements [burst.Output]. The burst starts with the packet that has
// waited longest, or with one that this has overtaken.
func (e *ear) Begin(heard *burst.Heard) {
	first, found := arrival{Origin: e.path.call.First}, false
	for _, a := range e.waiting {
		overtaken := a.overtaken && a.sequence < first.sequence && int32(a.timestamp-first.timestamp) <= 0
		if a.ssrc == heard.SSRC && (!found || overtaken) {
			first, found = a, true
		}
	}
	e.playing = append(e.playing, &tally{
		Burst: e.path.newBurst(heard.SSRC, heard.Format), id: heard.ID,
		first: first.Origin, timestamp: first.timestamp, lowest: first.sequence, highest: first.sequence,
	})
}

func (e *ear) tallyOf(heard *burst.Heard) *tally {
	return e.playing[slices.IndexFunc(e.playing, func(t *tally) bool { return t.id == heard.ID })]
}

// Play implements [burst.Output].
func (e *ear) Play(heard *burst.Heard, frame *burst.Frame) {
	t, samples := e.tallyOf(heard), int32(heard.Format.FrameSamples())
	e.waiting = slices.DeleteFunc(e.waiting, func(a arrival) bool {
		ahead := int32(a.timestamp-t.timestamp) + samples/2
		holdsFrame := a.ssrc == t.SSRC && ahead < samples && ahead >= (1-a.frames)*samples
		if holdsFrame {
			t.add(&a)
		}
		return holdsFrame
	})
	t.timestamp += uint32(samples)
	t.mutedAgain = t.mutedAgain || t.spoken && frame.Kind == burst.Muted
	t.spoken = t.spoken || frame.Kind == burst.Spoken
	if t.Talker == "" {
		t.Talker = e.path.announcedTalker(t.SSRC)
	}
	if frame.Samples != nil {
		e.path.call.in.OnSpeech(&e.path.call.Call, &t.Burst, frame)
	}
}

func (t *tally) add(a *arrival) {
	t.Packets++
	t.lowest, t.highest, t.Last = min(t.lowest, a.sequence), max(t.highest, a.sequence), max(t.Last, a.Number)
	t.Stolen, t.SyncFrames, t.KeyNumber = t.Stolen+int(a.stolen), t.SyncFrames+int(a.syncFrames), max(t.KeyNumber, a.keyNumber)
	t.Jitter, t.WithoutFloor = a.jitter, t.WithoutFloor || a.withoutFloor
	if extra := a.extra; extra != nil {
		t.Late, t.Duplicates, t.Discarded = t.Late+extra.Late, t.Duplicates+extra.Duplicates, t.Discarded+extra.Discarded
	}
}

// Mute implements [burst.Output].
func (e *ear) Mute(heard *burst.Heard, cause error) { e.tallyOf(heard).MutedFor = cause.Error() }

// Clear implements [burst.Output].
func (e *ear) Clear(*burst.Heard) {}

// End implements [burst.Output].
func (e *ear) End(heard *burst.Heard) {
	t := e.tallyOf(heard)
	e.playing = slices.DeleteFunc(e.playing, func(other *tally) bool { return other == t })
	// What the burst has left unplayed must not be taken for the start of the next.
	e.waiting = slices.DeleteFunc(e.waiting, func(a arrival) bool {
		return a.ssrc == t.SSRC && a.Number <= max(t.Last, t.first.Number) && a.sequence <= t.highest
	})
	t.Frames, t.Concealed, t.Muted = heard.Frames, heard.Concealed, heard.Muted
	t.Duration = time.Duration(t.Frames) * t.Format.FrameTime()
	switch {
	case !heard.Encrypted && t.Muted == 0:
		t.Sync = Clear
	case !t.spoken:
		t.Sync = NoSync
	case t.mutedAgain:
		t.Sync = SyncLost
	case t.Muted > 0:
		t.Sync = LateEntry
	default:
		t.Sync = InSync
	}
	e.path.endBurst(t)
}
