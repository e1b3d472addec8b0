package srtpkey

// Set holds the keys of both directions of a channel. The zero value stands
// for no protection.
type Set struct {
	Send, Receive Master
	// Talker is set for group media, in place of Receive. It returns the key of
	// the talker whom an MKI names. Every packet then carries its rollover
	// counter (RFC 4771), so that a listener can join late. Without Send,
	// a call that is under way only listens.
	Talker func(mki []byte) (Master, bool)
}

// IsZero reports whether s protects nothing.
func (s Set) IsZero() bool { return s.Send.IsZero() && s.Receive.IsZero() && s.Talker == nil }
