package media

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/network/netio"
)

// ErrClosed means that the stream has ended, or has not started.
var ErrClosed = errors.New("the call is not up")

// state is how far a stream has come.
type state uint8

const (
	opened state = iota
	standingBy
	running
	// finishing sends nothing, and plays what it still hears.
	finishing
	closed
)

// Stream is the media of one call. It is safe for concurrent use.
type Stream struct {
	engine *netio.Engine
	leg    *leg.Leg
	path   path
	timer  *netio.Timer

	mu    sync.Mutex
	state state
	// preEstablished is nil unless calls are made on this stream.
	preEstablished *preEstablished
	description    Description
	notify         func(Event)
	sink           Sink

	talker     burst.Talker
	request    *talkRequest // the Talk that waits or runs
	packet     []byte
	listener   burst.Listener
	control    *floorControl // nil without floor control
	othersTurn othersTurn
	// otherFormatRun counts the packets of speech in a row whose type was not agreed.
	otherFormatRun int
	// toldCallKey is the ID of the latest burst that was under the call's own key.
	toldCallKey int

	reporter rtcpreport.Reporter
	sent     rtcpreport.Sender
	monitor  peerMonitor
	stats    Stats
	quality  quality
	// legAtStart and legAtClose are what the leg, which may serve other calls, had counted by then.
	legAtStart, legAtClose leg.Stats
	untilSurvey            int
}

func newStream(engine *netio.Engine, l *leg.Leg, path path) *Stream {
	s := &Stream{engine: engine, leg: l, path: path}
	s.timer = engine.NewTimer(s.tick)
	// A fresh SSRC keeps nonces apart under a key that outlives the program
	// (TS 33.180 §7.5.1). A low sequence number cannot wrap before SRTP has seen it.
	s.talker.Numbering = burst.Numbering{SSRC: randomSSRC(), Sequence: uint16(randomSSRC() >> 17), Base: randomSSRC()}
	return s
}

func randomSSRC() uint32 {
	var octets [4]byte
	_, _ = rand.Read(octets[:]) // which cannot fail
	return max(1, binary.BigEndian.Uint32(octets[:]))
}

// Local returns our own addresses.
func (s *Stream) Local() Addresses { return Addresses(s.leg.Local()) }

// Start begins the call. Sink, which may be nil, takes what is heard, and
// notify the events. Notify must not block or call the stream.
func (s *Stream) Start(d Description, sink Sink, notify func(Event)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state != opened {
		return errStartedBefore
	}
	now := time.Now()
	if notify == nil {
		notify = func(Event) {}
	}
	s.description, s.sink, s.notify = d, sink, notify
	s.talker.Epoch, s.monitor.since, s.quality.began = now, now, now
	cname := rand.Text()[:16] // RFC 7022 §4.2
	s.reporter = *rtcpreport.New(now, cname, s.engine.Random("reports of "+s.Local().RTP.Addr().String()))
	s.listener = *burst.NewListener(d.listening(wantsSamples(sink)), (*player)(s))
	var err error
	if d.Floor != nil {
		if s.control, err = newFloorControl(s, *d.Floor); err != nil {
			return err
		}
	}
	s.legAtStart = s.leg.Stats()
	early, err := s.path.start(s)
	if err != nil {
		return err
	}
	s.state = running
	s.greet()
	if s.control != nil {
		err = s.control.start(now)
		for _, datagram := range early {
			s.control.receive(now, datagram)
		}
	}
	s.advance(now)
	return err
}

// Update applies what a later offer and answer have agreed. Numbering and SRTP's
// rollover counter go on, and so does the speech, in a new burst if it must.
func (s *Stream) Update(d Description) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state == standingBy {
		s.description = d
		return s.preEstablished.change(d)
	}
	if s.state != running {
		return ErrClosed
	}
	if err := s.path.update(s, &d); err != nil {
		return err
	}
	now, before := time.Now(), s.description
	d.Floor = before.Floor
	s.description, s.monitor.since = d, now
	if changesFrameKey(before.Generator, d.Generator) {
		s.talker.Rekey(d.Generator)
	}
	if d.NoReceive != before.NoReceive {
		s.listener.Interrupt(now)
	}
	s.listener.Configure(d.listening(wantsSamples(s.sink)))
	if d.NoSend || d.Send != before.Send || d.Encrypts() != before.Encrypts() {
		s.suspendTalk(now)
	}
	s.advance(now)
	return nil
}

func (s *Stream) hears() bool { return s.state == running || s.state == finishing }

func (s *Stream) tick(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hears() {
		return
	}
	s.listener.Tick(now)
	if s.state == running && s.control != nil {
		s.control.tick(now)
		s.checkOthersTurn(now)
	}
	if s.state == running && !now.Before(s.reporter.Deadline()) {
		s.sendReport(now, false)
		s.checkPeer(now)
	}
	s.advance(now)
}

// advance sends the speech that is due and sets the timer. Everything that
// changes the stream ends with it.
func (s *Stream) advance(now time.Time) {
	next := now.Add(rtcpreport.Interval)
	sooner := func(deadline time.Time, ok bool) {
		if ok && deadline.Before(next) {
			next = deadline
		}
	}
	if s.state == running {
		s.speak(now)
		sooner(s.reporter.Deadline(), true)
		sooner(s.talker.Deadline())
		sooner(now.Add(consentPoll), s.request != nil && !s.request.waitsSince.IsZero())
		if s.control != nil {
			s.control.deadlines(sooner)
			sooner(s.othersTurn.deadline())
		}
	}
	sooner(s.listener.Deadline())
	s.timer.Set(next)
	s.survey()
}

// StopSending ends our speech, floor control and reports for good. Speech that
// is still on its way to us is played until [Stream.Close].
func (s *Stream) StopSending() { s.finish() }

// finish reports whether the stream still hears.
func (s *Stream) finish() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now := time.Now(); s.state == running {
		s.endTalk(now, ErrClosed)
		s.endOthersTurn(now)
		s.sendReport(now, true)
		s.state = finishing
	}
	return s.hears()
}

// Close plays at once what has arrived, and frees the ports. No event follows.
func (s *Stream) Close() {
	if s.finish() {
		s.leg.ReadWaiting()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	switch s.state {
	case closed:
		return
	case standingBy:
		s.preEstablished.end()
	case running, finishing:
		s.listener.Flush(now)
	case opened:
	}
	s.timer.Stop()
	s.quality.leaveBearer(now)
	s.path.close(s)
	s.state, s.legAtClose = closed, s.leg.Stats()
}

// pathStats returns what the leg has counted for this stream.
func (s *Stream) pathStats() leg.Stats {
	if s.state == closed {
		return s.legAtClose.Since(s.legAtStart)
	}
	return s.leg.Stats().Since(s.legAtStart)
}
