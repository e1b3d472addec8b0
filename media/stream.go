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

// Stream is the media of one call. It is safe for concurrent use.
type Stream struct {
	engine *netio.Engine
	leg    *leg.Leg
	timer  *netio.Timer
	// carrier is the stream whose ports and lock this one has on loan, if any.
	carrier *Stream

	mu          *sync.Mutex // own, or the carrier's
	own         sync.Mutex
	standing    *standing // nil unless it stands by
	description Description
	notify      func(Event)
	sink        Sink
	// A stream that is running and not sending only finishes what it hears.
	running, sending, closed bool

	talker     burst.Talker
	turn       *turn // the Talk that waits or runs
	packet     []byte
	listener   burst.Listener
	control    *control // nil without floor control
	othersTurn othersTurn
	// toldCallKey is the ID of the latest burst that was under the call's own key.
	toldCallKey int

	reporter rtcpreport.Reporter
	sent     rtcpreport.Sender
	watch    watch
	stats    Stats
	quality  quality
	// finalPath is what a leg on loan had counted when it was given back.
	finalPath   *leg.Stats
	untilSurvey int
}

func newStream(engine *netio.Engine, path *leg.Leg) *Stream {
	s := &Stream{engine: engine, leg: path}
	s.mu = &s.own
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
	if s.running || s.closed || s.standing != nil {
		return errors.New("a stream starts only once")
	}
	now := time.Now()
	if notify == nil {
		notify = func(Event) {}
	}
	s.description, s.sink, s.notify = d, sink, notify
	s.talker.Epoch, s.watch.since, s.quality.began = now, now, now
	cname := rand.Text()[:16] // RFC 7022 §4.2
	s.reporter = *rtcpreport.New(now, cname, s.engine.Random("reports of "+s.Local().RTP.Addr().String()))
	s.listener = *burst.NewListener(d.listening(wantsSamples(sink)), (*player)(s))
	var err error
	if d.Floor != nil {
		s.control, err = newControl(s, *d.Floor)
	}
	switch {
	case err != nil:
	case s.carrier != nil:
		err = s.carrier.take(s)
	default:
		err = s.leg.Start(s.mu, (*receiver)(s), d.route())
	}
	if err != nil {
		return err
	}
	s.running, s.sending = true, true
	s.greet()
	if s.control != nil {
		err = s.control.start(now)
	}
	if s.carrier != nil {
		s.carrier.replayFloor(now)
	}
	s.advance(now)
	return err
}

// Update applies what a later offer and answer have agreed. Numbering and SRTP's
// rollover counter go on, and so does the speech, in a new burst if it must.
func (s *Stream) Update(d Description) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.standing != nil {
		s.description = d
		return s.leg.Update(s.carriedRoute())
	}
	if !s.sending {
		return ErrClosed
	}
	now, before := time.Now(), s.description
	d.Floor = before.Floor
	s.description = d
	if err := s.leg.Update(s.route()); err != nil {
		s.description = before
		return err
	}
	s.watch.since = now
	if changesFrameKey(before.Generator, d.Generator) {
		s.talker.Rekey(d.Generator)
	}
	s.listener.Configure(d.listening(wantsSamples(s.sink)))
	if d.NoSend || d.Send != before.Send || d.Encrypts() != before.Encrypts() {
		s.suspendTurn(now)
	}
	s.advance(now)
	return nil
}

func (s *Stream) route() leg.Route {
	if s.carrier != nil {
		return s.carrier.carriedRoute()
	}
	return s.description.route()
}

func (s *Stream) tick(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.running {
		return
	}
	s.listener.Tick(now)
	if s.sending && s.control != nil {
		s.control.tick(now)
		s.checkOthersTurn(now)
	}
	if s.sending && !now.Before(s.reporter.Deadline()) {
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
	if s.sending {
		s.speak(now)
		sooner(s.reporter.Deadline(), true)
		sooner(s.talker.Deadline())
		sooner(now.Add(consentPoll), s.turn != nil && !s.turn.waitsSince.IsZero())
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
func (s *Stream) StopSending() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopSending(time.Now())
}

func (s *Stream) stopSending(now time.Time) {
	if s.sending {
		s.endTurn(now, ErrClosed)
		s.endOthersTurn(now)
		s.sendReport(now, true)
		s.sending = false
	}
}

// Close plays at once what has arrived, and frees the ports. No event follows.
func (s *Stream) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopSending(time.Now())
	if s.running {
		s.leg.ReadWaiting()
		s.listener.Flush(time.Now())
	}
	s.running, s.closed = false, true
	s.timer.Stop()
	s.quality.leaveBearer(time.Now())
	if s.carrier != nil {
		s.carrier.giveBack(s)
	} else {
		s.leg.Close()
	}
}
