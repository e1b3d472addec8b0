package figures

import "time"

// Second is what happened in one second. Active, Begun and Failed count legs.
type Second struct {
	Unix   int64 `json:"unix"`
	Active int64 `json:"active"`
	Begun  int64 `json:"begun"`
	Failed int64 `json:"failed"`
	CallsInSecond
	Sent     int64   `json:"sent"`
	Received int64   `json:"received"`
	Lost     int64   `json:"lost"`
	Setup    float64 `json:"setup_p95_ms"`
	Access   float64 `json:"access_p95_ms"`
	Lateness float64 `json:"send_lateness_p99_ms"`
}

// CallsInSecond counts whole calls.
type CallsInSecond struct {
	CallsUp     int64 `json:"calls_up"`
	CallsBegun  int64 `json:"calls_begun"`
	CallsFailed int64 `json:"calls_failed"`
}

// Up is how many legs, and how many calls, are up.
type Up struct{ Legs, Calls int64 }

// NewSecond sums up the figures of the second that ends at the given time.
func NewSecond(at time.Time, up Up, f *Figures) Second {
	return Second{
		Unix: at.Unix(), Active: up.Legs, Begun: f.Counts.sum(allLegs), Failed: f.Counts[Failed],
		CallsInSecond: CallsInSecond{up.Calls, f.Counts[Calls], f.Counts[CallsFailed]},
		Sent:          f.Counts[Sent], Received: f.Counts[Received], Lost: f.Counts[Lost],
		Setup: Milliseconds(f.Times[Setup].Percentile(95)), Access: Milliseconds(f.Times[Access].Percentile(95)),
		Lateness: Milliseconds(f.Times[SendLateness].Percentile(99)),
	}
}

// add adds what another generator did in the same second, and keeps the worst of each time.
func (s *Second) add(o Second) {
	s.Active, s.Begun, s.Failed = s.Active+o.Active, s.Begun+o.Begun, s.Failed+o.Failed
	s.CallsUp, s.CallsBegun, s.CallsFailed = s.CallsUp+o.CallsUp, s.CallsBegun+o.CallsBegun, s.CallsFailed+o.CallsFailed
	s.Sent, s.Received, s.Lost = s.Sent+o.Sent, s.Received+o.Received, s.Lost+o.Lost
	s.Setup, s.Access, s.Lateness = max(s.Setup, o.Setup), max(s.Access, o.Access), max(s.Lateness, o.Lateness)
}
