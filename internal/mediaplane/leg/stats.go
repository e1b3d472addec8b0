package leg

import "time"

// Stats counts packets.
type Stats struct {
	// Foreign packets came from an address that was not agreed.
	Foreign int64
	// Unauthentic packets failed SRTP's check: a wrong key, or a forgery.
	Unauthentic int64
	// Replayed packets were refused by SRTP as seen before.
	Replayed  int64
	Malformed int64
	// Unsent packets were refused by our own system, or by SRTP.
	Unsent int64
	// Overflowed speech packets found no room in their socket. [Leg.Close] counts them.
	Overflowed int64
	// Merged packets came both ways, and BearerLag is how much later than by
	// unicast the last of them came by the bearer.
	Merged    int64
	BearerLag time.Duration
}

// Since returns what has been counted since before.
func (s Stats) Since(before Stats) Stats {
	since := Stats{
		Foreign: s.Foreign - before.Foreign, Unauthentic: s.Unauthentic - before.Unauthentic, Replayed: s.Replayed - before.Replayed,
		Malformed: s.Malformed - before.Malformed, Unsent: s.Unsent - before.Unsent, Overflowed: s.Overflowed - before.Overflowed, Merged: s.Merged - before.Merged,
	}
	if since.Merged > 0 {
		since.BearerLag = s.BearerLag
	}
	return since
}
