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

// receiver feeds a direction's speech to a [burst.Listener] and takes its output. The
// Listener does not say which packets made a burst, so each packet waits here
// until the frame with its timestamp is played.
type receiver struct {
	direction *direction
	listener  *burst.Listener
	config    burst.ListenerConfig
	callKey   mikey.KeyID
	now       time.Time
	late      int64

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

func newReceiver(d *direction) *receiver {
	r := &receiver{direction: d}
	r.listener = burst.NewListener(r.config, r)
	return r
}

// advance plays each frame at its time, as the live timer would.
func (r *receiver) advance(now time.Time) {
	for {
		deadline, ok := r.listener.Deadline()
		if !ok || deadline.After(now) {
			break
		}
		if deadline.After(r.now) {
			r.now = deadline
		}
		r.listener.Tick(r.now)
	}
	r.now = now
}

// configure follows the format and the call key of the packet at hand.
func (r *receiver) configure(origin Origin, params payload.Params) {
	d, keys := r.direction, r.direction.call.in.keys
	rekeyed := d.media.hasKey && d.media.key.ID() != r.callKey
	if len(r.config.Formats) > 0 && r.config.Formats[0] == params && !rekeyed {
		return
	}
	d.call.Format, d.call.Keying = params.Format, d.media.keying()
	r.config.Formats, r.config.Timeout = []payload.Params{params}, burstTimeout
	if r.config.Generator == nil || rekeyed {
		profile, err := keys.frameKeys(d.media.key)
		r.callKey = d.media.key.ID()
		if err != nil {
			d.call.note(origin, "speech cannot be decrypted: %v", err)
		} else {
			r.config.Generator = profile
		}
	}
	// With no key to wait for, audio/TETRA is taken to be clear until a sync frame comes.
	if d.media.hasKey || len(keys.file.TrafficKeys()) > 0 {
		r.config.Policy = e2ee.Optional
	}
	r.config.Decode = d.call.in.OnSpeech != nil
	if err := burst.CheckBuiltIn(params.Format); err != nil && r.config.Decode {
		r.config.Decode = false
		d.call.note(origin, "speech cannot be decoded: %v", err)
	}
	r.listener.Configure(r.config)
}

// hear reports false for a packet that a receiver discards.
func (r *receiver) hear(a *arrival, header *rtp.Header, contents *payload.Contents, params payload.Params, data []byte) bool {
	r.configure(a.Origin, params)
	if a.astray || r.listener.Receive(a.At, header, data) != nil {
		return false
	}
	stats := r.listener.Stats()
	if stats.Late > r.late {
		r.late = stats.Late
		r.count(a.ssrc, func(b *Burst) { b.Late++ })
		return true
	}
	a.jitter, a.frames, a.keyNumber = stats.Jitter, int32(len(contents.Frames)), -1
	for i := range contents.Frames {
		a.addFrame(&contents.Frames[i])
	}
	if len(r.waiting) == maxWaiting {
		r.waiting = slices.Delete(r.waiting, 0, 1)
	}
	r.waiting = append(r.waiting, *a)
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
func (r *receiver) count(ssrc uint32, change func(*Burst)) {
	for i := len(r.waiting) - 1; i >= 0; i-- {
		if a := &r.waiting[i]; a.ssrc == ssrc {
			if a.extra == nil {
				a.extra = &Burst{}
			}
			change(a.extra)
			return
		}
	}
	for _, t := range slices.Backward(r.playing) {
		if t.SSRC == ssrc {
			change(&t.Burst)
			return
		}
	}
}

// Begin implements [burst.Output]. The burst starts with the packet that has
// waited longest, or with one that this has overtaken.
func (r *receiver) Begin(heard *burst.Heard) {
	first, found := arrival{Origin: r.direction.call.First}, false
	for _, a := range r.waiting {
		overtaken := a.overtaken && a.sequence < first.sequence && int32(a.timestamp-first.timestamp) <= 0
		if a.ssrc == heard.SSRC && (!found || overtaken) {
			first, found = a, true
		}
	}
	r.playing = append(r.playing, &tally{
		Burst: r.direction.newBurst(heard.SSRC, heard.Format), id: heard.ID,
		first: first.Origin, timestamp: first.timestamp, lowest: first.sequence, highest: first.sequence,
	})
}

func (r *receiver) tallyOf(heard *burst.Heard) *tally {
	return r.playing[slices.IndexFunc(r.playing, func(t *tally) bool { return t.id == heard.ID })]
}

// Play implements [burst.Output].
func (r *receiver) Play(heard *burst.Heard, frame *burst.Frame) {
	t, samples := r.tallyOf(heard), int32(heard.Format.FrameSamples())
	r.waiting = slices.DeleteFunc(r.waiting, func(a arrival) bool {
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
		t.Talker = r.direction.announcedTalker(t.SSRC)
	}
	if frame.Samples != nil {
		r.direction.call.in.OnSpeech(&r.direction.call.Call, &t.Burst, frame)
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
func (r *receiver) Mute(heard *burst.Heard, cause error) { r.tallyOf(heard).MutedFor = cause.Error() }

// Clear implements [burst.Output].
func (r *receiver) Clear(*burst.Heard) {}

// End implements [burst.Output].
func (r *receiver) End(heard *burst.Heard) {
	t := r.tallyOf(heard)
	r.playing = slices.DeleteFunc(r.playing, func(other *tally) bool { return other == t })
	// What the burst has left unplayed must not be taken for the start of the next.
	r.waiting = slices.DeleteFunc(r.waiting, func(a arrival) bool {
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
	r.direction.endBurst(t)
}
