package sipstack

import "time"

const (
	// longestWait is how long messages may lie unread. Beyond T1 their senders
	// would repeat them, which only adds to the load.
	longestWait = t1 / 5
	// A few late messages are a pause of the machine, and no reason to refuse a call.
	mostLate = 100
)

// lateMessages counts those that a reader has found late, one after another.
type lateMessages int

// note takes how long a message lay unread, and reports whether we are overloaded.
func (n *lateMessages) note(waited time.Duration) bool {
	*n++
	if waited <= longestWait {
		*n = 0
	}
	return *n > mostLate
}
