package media

import (
	"errors"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
)

// receiver is a Stream as its leg sees it.
type receiver Stream

func (r *receiver) RTP(now time.Time, header *rtp.Header, packet []byte) {
	s := (*Stream)(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hears() {
		return
	}
	data, ok := leg.Payload(header, packet)
	switch {
	case !ok:
		s.stats.Malformed++
		s.listener.PassOver(header)
	case s.description.NoReceive:
		s.listener.PassOver(header)
	case s.description.Group && header.SSRC == s.talker.SSRC: // our own speech, on a bearer
	case s.control != nil && !s.control.admits(now, header.SSRC):
		s.stats.WithoutFloor++
		s.listener.PassOver(header)
	default:
		s.listen(now, header, data)
	}
	s.noteBearerLag(now)
	s.advance(now)
}

// listen gives a packet to the listener, which counts what it drops.
func (s *Stream) listen(now time.Time, header *rtp.Header, data []byte) {
	err := s.listener.Receive(now, header, data)
	switch {
	case err == nil:
		s.talker.Request, s.quality.talker = s.listener.ModeRequest(), header.SSRC
		s.othersTurn.notePacket(now, header.SSRC)
		s.otherFormatRun = 0
	case errors.Is(err, burst.ErrOtherFormat):
		s.noteOtherFormat(header.PayloadType, len(data))
	}
}

func (r *receiver) RTCP(now time.Time, packet []byte, _ bool) {
	s := (*Stream)(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hears() {
		return
	}
	verdict, err := s.reporter.Receive(now, packet, s.sender(now))
	if err != nil {
		s.stats.Malformed++
		return
	}
	if verdict.Loss > 0 {
		s.notify(LossSustained{verdict.Loss})
	}
	if verdict.Unreceived {
		s.notify(SpeechUnreceived{SRTP: !s.description.Keys.IsZero()})
	}
	if verdict.Stop != nil && s.talker.Talking() {
		s.endTalk(now, verdict.Stop)
		s.advance(now)
	}
}

func (r *receiver) Floor(now time.Time, packet []byte) {
	(*Stream)(r).withControl(func(c *floorControl, _ time.Time) { c.receive(now, packet) })
}

// player is a Stream as its listener sees it.
type player Stream

func (p *player) describe(heard *burst.Heard) Burst {
	described := Burst{
		ID: heard.ID, SSRC: heard.SSRC, Format: heard.Format, Encrypted: heard.Encrypted,
		Frames: heard.Frames, Concealed: heard.Concealed, Muted: heard.Muted,
	}
	if _, isOpen := p.description.Generator.(*e2ee.Profile); isOpen {
		described.CallKey = heard.CallKey
	}
	if p.control != nil {
		described.Talker = p.control.talkers.name(heard)
	}
	return described
}

func (p *player) Begin(heard *burst.Heard) {
	p.untilSurvey = firstSurvey
	p.quality.burstBegins(time.Now(), heard.ID)
	p.notify(BurstStarted{p.describe(heard)})
}

func (p *player) Play(heard *burst.Heard, frame *burst.Frame) {
	if q := &p.quality; q.enteredLate && p.stats.LateEntry == 0 && frame.Kind == burst.Spoken {
		p.stats.LateEntry = p.description.SetUp + heard.PlayedAt.Sub(q.began)
	}
	if heard.CallKey && heard.ID > p.toldCallKey {
		p.toldCallKey = heard.ID
		if key, sends := sendingKey(p.description.Generator); sends && key.Number() != e2ee.CallKeyNumber {
			p.notify(SpeechUnderCallKey{p.describe(heard)})
		}
	}
	if p.sink != nil {
		p.sink.Play(p.describe(heard), Frame{
			Samples: frame.Samples, Coded: Coded(frame.Coded), Data: frame.Data,
			Concealed: frame.Kind == burst.Concealed, Muted: frame.Kind == burst.Muted,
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
	p.notify(BurstEnded{p.describe(heard), (*Stream)(p).qualityOf(heard)})
}
