package figures

import (
	"encoding/json"
	"iter"
	"time"
)

// Timing is something that is timed.
type Timing int

// The timings. [Timing.Help] says what each is.
const (
	Setup Timing = iota
	Access
	EndToEnd
	MouthToEar
	LateEntry
	QueueWait
	Jitter
	Register
	CapWait
	DialLateness
	SendLateness
	WakeLateness

	timingCount
)

// LimitPercentile is the share of a timing that should be below its limit.
const LimitPercentile = 95

// The limits are the indicators of TS 22.179 §6.15. That for late entry is the
// one for encrypted calls.
var timings = [timingCount]struct {
	name, help string
	limit      time.Duration
}{
	Setup:        {"setup", "From when a call was due until it was up", 0},
	Access:       {"access", "From asking for the floor to getting it, if not queued", 300 * time.Millisecond},
	EndToEnd:     {"end_to_end", "Set-up and first floor access of a caller who talks at once", time.Second},
	MouthToEar:   {"mouth_to_ear", "From the talker's stream to the listener's, for each burst", 300 * time.Millisecond},
	LateEntry:    {"late_entry", "From joining a group in mid-burst to the first speech", 350 * time.Millisecond},
	QueueWait:    {"queue_wait", "From asking for the floor to getting it, if queued", 0},
	Jitter:       {"jitter", "Interarrival jitter at the end of each burst", 0},
	Register:     {"register", "Registration, authorisation and affiliation of a user", 0},
	CapWait:      {"cap_wait", "How long a held call waited", 0},
	DialLateness: {"dial_lateness", "How late the generator dialled", 0},
	SendLateness: {"send_lateness", "How late the generator sent each RTP packet", 0},
	WakeLateness: {"wake_lateness", "How late the generator woke for a timer, while it had calls", 0},
}

// Timings yields every timing.
func Timings() iter.Seq[Timing] { return upTo(timingCount) }

// String returns the name that reports and thresholds use.
func (t Timing) String() string { return timings[t].name }

// Help says what is timed.
func (t Timing) Help() string { return timings[t].help }

// Limit returns what 3GPP allows, or zero if it says nothing.
func (t Timing) Limit() time.Duration { return timings[t].limit }

// Times holds a histogram for each timing. In JSON it is an object.
type Times [timingCount]Histogram

// MarshalJSON implements json.Marshaler.
func (t Times) MarshalJSON() ([]byte, error) {
	named := map[string]histogramJSON{}
	for timing := range Timings() {
		named[timing.String()] = t[timing].toJSON(timing.Limit())
	}
	return json.Marshal(named)
}

// UnmarshalJSON skips the timings of later releases.
func (t *Times) UnmarshalJSON(data []byte) error {
	var named map[string]histogramJSON
	if err := json.Unmarshal(data, &named); err != nil {
		return err
	}
	for timing := range Timings() {
		if err := t[timing].fromJSON(named[timing.String()]); err != nil {
			return err
		}
	}
	return nil
}
