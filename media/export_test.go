package media

// SetNumbering chooses the first sequence number and timestamp, before Start.
func (s *Stream) SetNumbering(sequence uint16, timestamp uint32) {
	s.talker.Sequence, s.talker.Base = sequence, timestamp
}
