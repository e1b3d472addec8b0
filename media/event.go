package media

import (
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Event is something that has happened on a [Stream]. Later releases may add kinds.
type Event interface{ isEvent() }

// Burst describes a talk burst that is heard.
type Burst struct {
	// ID counts the stream's bursts from 1.
	ID   int
	SSRC uint32
	// Talker is the MCPTT ID that floor control gave, if it did.
	Talker string
	Format payload.Format
	// Encrypted says that the talker encrypted end to end.
	Encrypted bool
	// CallKey says that this was under the call's own key, which the KMS can know.
	CallKey bool
	// Frames have been played so far, and the others are among them.
	Frames, Concealed, Muted int
}

// BurstQuality is how a burst came.
type BurstQuality struct {
	// Received and Lost count its packets. Late ones are among those received,
	// and came after their time to be played.
	Received, Lost, Late int64
	Jitter               time.Duration
	// MouthToEar runs from the talker's stream to our sink. It is zero unless
	// [Description.ClocksAgree] and the talker sent a report during the burst.
	MouthToEar time.Duration
	// OnBearer is how much of its time we listened to a broadcast bearer.
	OnBearer time.Duration
}

// Duration returns how much has been played.
func (b Burst) Duration() time.Duration { return time.Duration(b.Frames) * b.Format.FrameTime() }

// BurstStarted comes before a burst's first frame is played.
type BurstStarted struct{ Burst }

// BurstEnded comes after a burst's last frame.
type BurstEnded struct {
	Burst
	Quality BurstQuality
}

// SpeechMuted says why silence is played in place of a burst, as for a wrong key.
type SpeechMuted struct {
	Burst
	Cause error
}

// SpeechClear says that a burst is played which is not encrypted end to end,
// although we could have decrypted it.
type SpeechClear struct{ Burst }

// SpeechUnderCallKey says that a burst is played which only the call's own key
// protects, although we talk under a traffic key.
type SpeechUnderCallKey struct{ Burst }

// TalkStarted says that our speech has begun to leave.
type TalkStarted struct{ Encrypted bool }

// TalkEnded follows each [TalkStarted].
type TalkEnded struct {
	Frames   int
	Duration time.Duration
	// Err is what cut the speech short, if anything did.
	Err error
}

// FloorChanged passes on news from floor control.
type FloorChanged struct{ Notice floor.Notice }

// LossSustained says that the peer's reports go on showing heavy loss (RFC 8083).
type LossSustained struct {
	// Fraction runs from 0 to 1.
	Fraction float64
}

// SpeechMissing says that someone has had the floor for a second, and that none
// of their speech has come, or that it has stopped for two while they keep the floor.
type SpeechMissing struct {
	// Talker is the MCPTT ID that floor control gave, if it did.
	Talker string
	// Stopped says that some of the speech did come.
	Stopped bool
	// Cause names what is likely to be wrong.
	Cause error
}

// SpeechUnreceived says that the peer's reports show none of our speech.
type SpeechUnreceived struct {
	// SRTP says that the call has it, so that the peer may be refusing what comes.
	SRTP bool
}

// SpeechInOtherFormat says that speech keeps coming under a payload type that was not agreed.
type SpeechInOtherFormat struct{ PayloadType uint8 }

// PacketsRejected says that SRTP has begun to refuse what comes, as for a wrong key.
type PacketsRejected struct{}

// BearerMeasured says how much later speech comes by the broadcast bearer than
// by unicast, as seen while it came both ways.
type BearerMeasured struct{ Lag time.Duration }

// TimedOut says that nothing has come for [Description.Timeout].
type TimedOut struct{ Silence time.Duration }

func (BurstStarted) isEvent()        {}
func (BurstEnded) isEvent()          {}
func (SpeechMuted) isEvent()         {}
func (SpeechClear) isEvent()         {}
func (TalkStarted) isEvent()         {}
func (TalkEnded) isEvent()           {}
func (FloorChanged) isEvent()        {}
func (LossSustained) isEvent()       {}
func (PacketsRejected) isEvent()     {}
func (BearerMeasured) isEvent()      {}
func (TimedOut) isEvent()            {}
func (SpeechMissing) isEvent()       {}
func (SpeechUnreceived) isEvent()    {}
func (SpeechUnderCallKey) isEvent()  {}
func (SpeechInOtherFormat) isEvent() {}
