// Package floor implements on-network MCPTT floor control (3GPP TS 24.380):
// the [Message] on the wire, the [Participant] that asks for the floor and the
// [Server] that hands it out.
//
// It does no I/O and reads no clock. Callers pass in what happened and the
// time, send the messages that come back, and call Tick when Deadline says so.
// Any call may move the deadline. What a call returns is never written to
// again, so it may be fed straight into another machine. Machines are not safe
// for concurrent use.
//
// Clause numbers are those of TS 24.380 Release 18.
package floor

import "errors"

var (
	// ErrMalformed marks a packet that cannot be read, or a Message that
	// cannot be written.
	ErrMalformed = errors.New("floor: malformed message")
	// ErrUnknown marks a sound RTCP packet that is no message of this package.
	ErrUnknown = errors.New("floor: unknown message")
	// ErrConfig marks a setting that is out of range.
	ErrConfig = errors.New("floor: bad configuration")
)
