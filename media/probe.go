package media

import (
	"context"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
)

// Probe lets a test tool watch a stream from inside SRTP, and make it misbehave.
// Each function is optional, and must not block or call the stream.
type Probe struct {
	// Control sees each floor, session or bearer message that the stream's own
	// machines send or are to receive. It returns false to drop it.
	Control func(message floor.Message, sent bool) bool
	// Speech sees each RTP packet before it leaves, and may change it.
	Speech func(packet *rtp.Packet) (delay time.Duration, drop bool)
	// Paced is told how long after its time each RTP packet leaves.
	Paced func(late time.Duration)
}

func (p Probe) passes(message floor.Message, sent bool) bool {
	return p.Control == nil || p.Control(message, sent)
}

// SendControl sends any datagram on the floor control port, protected as the
// stream's own messages are. With SRTP it must begin as an RTCP packet does.
func (s *Stream) SendControl(datagram []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != running {
		return ErrClosed
	}
	return s.leg.TrySendFloor(datagram)
}

// TalkWithoutFloor is [Stream.Talk] for one who ignores floor control.
func (s *Stream) TalkWithoutFloor(ctx context.Context, speech *Speech) error {
	return s.talk(ctx, &talkRequest{speech: speech, unasked: true})
}

// sendSpeech sends one packet of ours, unless SRTP refuses it.
func (s *Stream) sendSpeech(packet *rtp.Packet) error {
	var delay time.Duration
	var drop bool
	if disturb := s.description.Probe.Speech; disturb != nil {
		delay, drop = disturb(packet)
	}
	if paced := s.description.Probe.Paced; paced != nil {
		paced(s.talker.Late())
	}
	s.sent.Packets++
	s.sent.Octets += int64(len(packet.Payload))
	size := packet.MarshalSize()
	s.packet = slices.Grow(s.packet[:0], size)[:size]
	_, err := packet.MarshalTo(s.packet)
	switch {
	case err != nil:
		return err
	case drop:
	case delay > 0:
		held := slices.Clone(s.packet)
		time.AfterFunc(delay, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if s.hears() {
				_ = s.leg.SendRTP(held) // which counts it as unsent
			}
		})
	default:
		return s.leg.SendRTP(s.packet)
	}
	return nil
}
