package media

import (
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/burst"
)

// receiver is a Stream as its leg sees it. Its methods run under the stream's lock.
type receiver Stream

func (r *receiver) RTP(now time.Time, header *rtp.Header, packet []byte) {
	s := (*Stream)(r)
	payload, ok := payloadOf(header, packet)
	switch {
	case !ok:
		s.stats.Malformed++
	case s.description.NoReceive:
	case s.control != nil && !s.control.admits(now, header.SSRC):
		s.stats.WithoutFloor++
	default:
		_ = s.listener.Receive(now, header, payload) // which counts what it drops
		s.talker.Request = s.listener.ModeRequest()
	}
	s.advance(now)
}

// payloadOf strips the header and the padding (RFC 3550 §5.1).
func payloadOf(header *rtp.Header, packet []byte) ([]byte, bool) {
	start, end := rtpHeaderSize(header, packet), len(packet)
	if header.Padding {
		end -= int(packet[end-1])
	}
	if end < start {
		return nil, false
	}
	return packet[start:end], true
}

// rtpHeaderSize takes an extension's length from the packet, since pion forgets its padding.
func rtpHeaderSize(header *rtp.Header, packet []byte) int {
	const fixed, word = 12, 4
	size := fixed + word*len(header.CSRC)
	if header.Extension {
		size += word + word*(int(packet[size+2])<<8|int(packet[size+3]))
	}
	return size
}

func (r *receiver) RTCP(now time.Time, packet []byte) {
	s := (*Stream)(r)
	verdict, err := s.reporter.Receive(now, packet, s.sender(now))
	if err != nil {
		s.stats.Malformed++
		return
	}
	if verdict.Loss > 0 {
		s.notify(LossSustained{verdict.Loss})
	}
	if verdict.Stop != nil && s.talker.Talking() {
		s.endTurn(now, verdict.Stop)
		s.advance(now)
	}
}

func (r *receiver) Floor(now time.Time, packet []byte) {
	if s := (*Stream)(r); s.control != nil && s.sending {
		s.control.receive(now, packet)
		s.advance(now)
	}
}

// player is a Stream as its listener sees it.
type player Stream

func (p *player) describe(heard *burst.Heard) Burst {
	described := Burst{
		ID: heard.ID, SSRC: heard.SSRC, Format: heard.Format, Encrypted: heard.Encrypted,
		Frames: heard.Frames, Concealed: heard.Concealed, Muted: heard.Muted,
	}
	if p.control != nil {
		described.Talker = p.control.talkers.name(heard)
	}
	return described
}

func (p *player) Begin(heard *burst.Heard) { p.notify(BurstStarted{p.describe(heard)}) }

func (p *player) Play(heard *burst.Heard, frame *burst.Frame) {
	if p.sink != nil {
		p.sink.Play(p.describe(heard), Frame{
			Samples: frame.Samples, Coded: Coded(frame.Coded), Concealed: frame.Kind == burst.Concealed, Muted: frame.Kind == burst.Muted,
		})
	}
}

func (p *player) Mute(heard *burst.Heard, cause error) {
	p.notify(SpeechMuted{p.describe(heard), cause})
}

func (p *player) Clear(heard *burst.Heard) {
	if p.description.E2EE != e2ee.Off {
		p.notify(SpeechClear{p.describe(heard)})
	}
}

func (p *player) End(heard *burst.Heard) {
	p.stats.BurstsHeard++
	if p.sink != nil {
		p.sink.End(p.describe(heard))
	}
	p.notify(BurstEnded{p.describe(heard)})
}
