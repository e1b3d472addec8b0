package figures

import (
	"encoding/json"
	"iter"
)

// Counter is something that is counted.
type Counter int

// The counters. [Counter.Help] says what each is. A leg is one user's end of a call.
const (
	Calls Counter = iota
	CallsCompleted
	CallsFailed
	CallsInterrupted

	Attempted
	Answered
	Completed
	Failed
	Interrupted
	Held
	Skipped
	Refused
	Shed
	NotMade
	Overloaded
	EventsDropped
	Registered
	Affiliated
	RegistrationsFailed

	Granted
	Queued
	Denied
	Revoked
	Unanswered

	BurstsSent
	BurstsBlocked
	BurstsHeard
	BurstsDue
	BurstsUnheard
	Undecrypted
	BadSync

	Sent
	Received
	Lost
	Late
	CutOff
	Discarded
	OutOfTurn
	Malformed
	Foreign
	Unchecked
	LostAtPeer
	ReportedOn
	Unreceived
	Unauthentic
	Unsent
	Overflowed
	SIPOverflowed

	FramesHeard
	FramesRight
	FramesWrong
	FramesConcealed
	FramesMuted

	counterCount
)

// counters is a sum of counters.
type counters []Counter

var (
	allLegs       = counters{Attempted, Answered}
	endedLegs     = counters{Completed, Failed}
	allRequests   = counters{Granted, Denied, Unanswered}
	allPackets    = counters{Received, Lost}
	allArrivals   = counters{Received, Discarded}
	allFrames     = counters{FramesHeard}
	checkedFrames = counters{FramesRight, FramesWrong}
)

var meanings = [counterCount]struct {
	name, help string
	// whole is what the counter is a share of.
	whole counters
	// evidence is what must have happened for a count of 0 to mean anything.
	evidence counters
}{
	Calls:            {"calls", "Calls dialled or, where none are, calls that came in", nil, nil},
	CallsCompleted:   {"calls_completed", "Calls that ended, and in which no leg failed", counters{Calls}, nil},
	CallsFailed:      {"calls_failed", "Calls in which a leg failed", counters{Calls}, counters{CallsCompleted}},
	CallsInterrupted: {"calls_interrupted", "Calls given up in set-up", counters{Calls}, counters{Calls}},

	Attempted:           {"attempted", "Legs dialled", nil, nil},
	Answered:            {"answered", "Legs that came in", nil, nil},
	Completed:           {"completed", "Legs that were up, and ended without a fault", allLegs, nil},
	Failed:              {"failed", "Legs that failed", allLegs, endedLegs},
	Interrupted:         {"interrupted", "Legs given up in set-up, by a caller or when the run was stopped", allLegs, allLegs},
	Held:                {"held", "Calls that waited for the cap or for a free user", counters{Attempted}, counters{Attempted}},
	Skipped:             {"skipped", "Held calls that were never made, because the time was up", nil, counters{Attempted}},
	Refused:             {"refused", "Calls to us that could not be taken, as for their formats or keys", nil, counters{Answered}},
	Shed:                {"shed", "Calls to us that got 503, for the cap or for overload", nil, counters{Answered}},
	NotMade:             {"out_of_ports", "Legs that failed or were refused here, for want of a port, descriptor or memory", allLegs, allLegs},
	Overloaded:          {"overloaded", "Requests that we turned away for overload", nil, allLegs},
	EventsDropped:       {"events_dropped", "Events that were not counted because this machine was behind", nil, allLegs},
	Registered:          {"registered", "Users registered or authorised at the start", nil, nil},
	Affiliated:          {"affiliated", "Users affiliated to their groups at the start", nil, nil},
	RegistrationsFailed: {"registrations_failed", "Attempts to register or authorise that failed later", nil, counters{Registered}},

	Granted:    {"granted", "Floor requests granted", allRequests, nil},
	Queued:     {"queued", "Floor requests queued", allRequests, allRequests},
	Denied:     {"denied", "Floor requests denied", allRequests, allRequests},
	Revoked:    {"revoked", "Grants revoked", counters{Granted}, counters{Granted}},
	Unanswered: {"unanswered", "Floor requests never answered", allRequests, allRequests},

	BurstsSent:    {"bursts_sent", "Talk bursts sent", nil, nil},
	BurstsBlocked: {"bursts_blocked", "Talk bursts that never began: denied, or given up after too long a wait", nil, counters{BurstsSent}},
	BurstsHeard:   {"bursts_heard", "Talk bursts heard", nil, nil},
	BurstsDue:     {"bursts_due", "Our own bursts, once for each of our users who should have heard it", nil, nil},
	BurstsUnheard: {"bursts_unheard", "Bursts that were due, and of which the listener heard nothing", counters{BurstsDue}, counters{BurstsDue}},
	Undecrypted:   {"undecrypted", "Times that speech was muted for its keys", counters{BurstsHeard}, allFrames},
	BadSync:       {"bad_sync", "End-to-end sync frames refused", nil, allFrames},

	Sent:          {"sent", "RTP packets sent", nil, nil},
	Received:      {"received", "RTP packets received", allPackets, nil},
	Lost:          {"lost", "RTP packets that never came", allPackets, allPackets},
	Late:          {"late", "RTP packets that came too late to be played", allPackets, counters{Received}},
	CutOff:        {"cut_off", "RTP packets that were on their way as a user joined, left or lost the floor", nil, allPackets},
	Discarded:     {"discarded", "Packets that came but were malformed, from another address, or out of turn", allArrivals, allPackets},
	OutOfTurn:     {"out_of_turn", "Discarded RTP packets whose talker did not have the floor when they came", allArrivals, allPackets},
	Malformed:     {"malformed", "Discarded packets that were damaged, or of a payload type that was not agreed", allArrivals, allPackets},
	Foreign:       {"foreign", "Discarded packets from another address than the SDP names", allArrivals, allPackets},
	Unchecked:     {"unchecked", "RTP packets sent where no user of ours is known to have listened", counters{Sent}, counters{Sent}},
	LostAtPeer:    {"lost_at_peer", "RTP packets that the peers report lost", counters{Sent}, counters{ReportedOn}},
	ReportedOn:    {"reported_on", "Legs whose peer reported on our packets", nil, nil},
	Unreceived:    {"unreceived", "Times that a peer began to report that none of our speech came", nil, counters{ReportedOn}},
	Unauthentic:   {"unauthentic", "Packets that failed SRTP's check", allPackets, counters{Received}},
	Unsent:        {"unsent", "Packets that this machine would not send", counters{Sent}, counters{Sent}},
	Overflowed:    {"overflowed", "RTP packets that this machine dropped unread", allPackets, counters{Received}},
	SIPOverflowed: {"sip_overflowed", "SIP datagrams that this machine dropped unread", nil, allLegs},

	FramesHeard:     {"frames_heard", "Frames played", nil, nil},
	FramesRight:     {"frames_right", "Frames that were our speech, bit for bit and in order", allFrames, nil},
	FramesWrong:     {"frames_wrong", "Frames that were anything else", allFrames, checkedFrames},
	FramesConcealed: {"frames_concealed", "Frames lost or stolen", allFrames, allFrames},
	FramesMuted:     {"frames_muted", "Frames muted, also while a late entrant waits for sync", allFrames, allFrames},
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
func (c Counter) String() string { return meanings[c].name }

// Help says what is counted.
func (c Counter) Help() string { return meanings[c].help }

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
	whole := c.sum(meanings[counter].whole)
	return float64(c[counter]) / float64(max(1, whole)), whole > 0
}

// isMeasured reports false for a count that is 0 only because nothing could have raised it.
func (c *Counts) isMeasured(counter Counter) bool {
	evidence := meanings[counter].evidence
	return c[counter] != 0 || evidence == nil || c.sum(evidence) > 0
}

func (c *Counts) sum(parts counters) (sum int64) {
	for _, part := range parts {
		sum += c[part]
	}
	return sum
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
