package figures

import (
	"encoding/json"
	"iter"
)

// Counter is something that is counted.
type Counter int

// The counters. [Counter.Help] says what each is.
const (
	Attempted Counter = iota
	Answered
	Completed
	Failed
	Interrupted
	Held
	Skipped
	Refused
	Shed
	NotMade
	Registered
	Affiliated

	Granted
	Queued
	Denied
	Revoked
	Unanswered

	BurstsSent
	BurstsHeard
	Undecrypted
	BadSync

	Sent
	Received
	Lost
	Late
	LostAtPeer
	Unauthentic
	Unsent
	Overflowed

	FramesHeard
	FramesRight
	FramesWrong
	FramesConcealed
	FramesMuted

	counterCount
)

var (
	allCalls    = []Counter{Attempted, Answered}
	allRequests = []Counter{Granted, Denied, Unanswered}
	allPackets  = []Counter{Received, Lost}
	allFrames   = []Counter{FramesHeard}
)

var counters = [counterCount]struct {
	name, help string
	// whole adds up to what the counter is a share of.
	whole []Counter
}{
	Attempted:   {"attempted", "Calls dialled", nil},
	Answered:    {"answered", "Calls that came in", nil},
	Completed:   {"completed", "Calls that ran to their end", allCalls},
	Failed:      {"failed", "Calls that failed", allCalls},
	Interrupted: {"interrupted", "Calls given up in set-up, by a caller or when the run was stopped", allCalls},
	Held:        {"held", "Calls that waited for the cap or for a free user", []Counter{Attempted}},
	Skipped:     {"skipped", "Held calls that were never made, because the time was up", nil},
	Refused:     {"refused", "Calls to us that could not be taken, as for their formats or keys", nil},
	Shed:        {"shed", "Calls to us that got 503, for the cap or for overload", nil},
	NotMade:     {"out_of_ports", "Calls that failed here, for want of a port or descriptor", allCalls},
	Registered:  {"registered", "Users registered or authorised", nil},
	Affiliated:  {"affiliated", "Users affiliated to their groups", nil},

	Granted:    {"granted", "Floor requests granted", allRequests},
	Queued:     {"queued", "Floor requests queued", allRequests},
	Denied:     {"denied", "Floor requests denied", allRequests},
	Revoked:    {"revoked", "Grants revoked", []Counter{Granted}},
	Unanswered: {"unanswered", "Floor requests never answered", allRequests},

	BurstsSent:  {"bursts_sent", "Talk bursts sent", nil},
	BurstsHeard: {"bursts_heard", "Talk bursts heard", nil},
	Undecrypted: {"undecrypted", "Times that speech was muted for its keys", []Counter{BurstsHeard}},
	BadSync:     {"bad_sync", "End-to-end sync frames refused", nil},

	Sent:        {"sent", "RTP packets sent", nil},
	Received:    {"received", "RTP packets received", allPackets},
	Lost:        {"lost", "RTP packets that never came", allPackets},
	Late:        {"late", "RTP packets that came too late to be played", allPackets},
	LostAtPeer:  {"lost_at_peer", "RTP packets that the peers report lost", []Counter{Sent}},
	Unauthentic: {"unauthentic", "Packets that failed SRTP's check", allPackets},
	Unsent:      {"unsent", "Packets that this machine would not send", []Counter{Sent}},
	Overflowed:  {"overflowed", "RTP packets that this machine dropped unread", allPackets},

	FramesHeard:     {"frames_heard", "Frames played", nil},
	FramesRight:     {"frames_right", "Frames that were our speech, bit for bit and in order", allFrames},
	FramesWrong:     {"frames_wrong", "Frames that were anything else", allFrames},
	FramesConcealed: {"frames_concealed", "Frames lost or stolen", allFrames},
	FramesMuted:     {"frames_muted", "Frames muted, also while a late entrant waits for sync", allFrames},
}

// Counters yields every counter.
func Counters() iter.Seq[Counter] { return upTo(counterCount) }

func upTo[N ~int](end N) iter.Seq[N] {
	return func(yield func(N) bool) {
		for n := N(0); n < end && yield(n); {
			n++
		}
	}
}

// String returns the name that reports and thresholds use.
func (c Counter) String() string { return counters[c].name }

// Help says what is counted.
func (c Counter) Help() string { return counters[c].help }

// Counts holds a value for each counter. In JSON it is an object.
type Counts [counterCount]int64

// Add adds other to c.
func (c *Counts) Add(other *Counts) {
	for i, n := range other {
		c[i] += n
	}
}

// Share returns a counter as a part, from 0 to 1, of what it is among. It
// reports false if there is none of that.
func (c *Counts) Share(counter Counter) (float64, bool) {
	var whole int64
	for _, part := range counters[counter].whole {
		whole += c[part]
	}
	return float64(c[counter]) / float64(max(1, whole)), whole > 0
}

// MarshalJSON implements json.Marshaler.
func (c Counts) MarshalJSON() ([]byte, error) {
	named := map[string]int64{}
	for counter := range Counters() {
		named[counter.String()] = c[counter]
	}
	return json.Marshal(named)
}

// UnmarshalJSON skips the counters of later releases.
func (c *Counts) UnmarshalJSON(data []byte) error {
	var named map[string]int64
	err := json.Unmarshal(data, &named)
	for counter := range Counters() {
		c[counter] = named[counter.String()]
	}
	return err
}
