package scenario

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

type flow struct{ from, to netip.AddrPort }

// tap reads one agent's SIP off the wire, and passes all its traffic on to the capture.
type tap struct {
	actor *actor

	mu      sync.Mutex
	streams map[flow]*sipStream
}

// sipStream is one direction of a connection.
type sipStream struct {
	isSent bool
	rest   []byte
}

const (
	longestMessage = 1 << 16
	mostStreams    = 1024
)

func newTap(a *actor) *tap { return &tap{actor: a, streams: map[flow]*sipStream{}} }

func (t *tap) Datagram(at time.Time, from, to netip.AddrPort, data []byte) {
	stage := t.actor.stage
	if stage.records(t.actor, flow{from, to}) {
		stage.capture.Datagram(at, from, to, data)
	}
	if isSent := stage.lifelineAt(from) == t.actor.name; isSent || stage.lifelineAt(to) == t.actor.name {
		t.note(flow{from, to}, isSent, data)
	}
}

func (t *tap) Segment(at time.Time, from, to netip.AddrPort, data []byte) {
	stage, f := t.actor.stage, flow{from, to}
	if stage.records(t.actor, f) {
		stage.capture.Segment(at, from, to, data)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.stream(f)
	s.rest = append(s.rest, data...)
	for size := siptext.FrameSize(s.rest); size > 0 && size <= len(s.rest); size = siptext.FrameSize(s.rest) {
		t.note(f, s.isSent, s.rest[:size])
		s.rest = s.rest[size:]
	}
	if len(s.rest) > longestMessage {
		s.rest = nil
	}
}

// stream tells the directions apart: whoever opens a connection is the first to speak.
func (t *tap) stream(f flow) *sipStream {
	if s := t.streams[f]; s != nil {
		return s
	}
	if len(t.streams) >= mostStreams {
		clear(t.streams)
	}
	isSent := t.actor.stage.lifelineAt(f.to) != t.actor.name
	if isSent {
		t.actor.stage.setLifeline(f.from, t.actor.name)
	}
	t.streams[f], t.streams[flow{f.to, f.from}] = &sipStream{isSent: isSent}, &sipStream{isSent: !isSent}
	return t.streams[f]
}

// sipObservation has no name if the message is not SIP.
func sipObservation(message string) observation {
	o := observation{facts: facts{"contains": textOf(message)}}
	switch m, isSIP := siptext.Parse([]byte(message)); {
	case !isSIP:
	case m.Method != "":
		target := m.URI[:strings.IndexAny(m.URI+";", ";?")]
		o.name, o.text, o.facts["method"] = request, fmt.Sprintf("%s %.120s", m.Method, target), textOf(m.Method)
	default:
		o.name, o.text, o.facts["status"] = response, strings.TrimSpace(fmt.Sprintf("%d %.79s", m.Status, m.Reason)), numberOf(m.Status)
		if _, method := m.CSeq(); method != "" {
			o.text, o.facts["method"] = o.text+" ("+method+")", textOf(method)
		}
	}
	return o
}

func (t *tap) note(f flow, isSent bool, message []byte) {
	a, o := t.actor, sipObservation(string(message))
	if o.name == "" {
		return
	}
	if isSent {
		a.stage.ladder.add(a.name, a.stage.lifelineAt(f.to), o.text)
	} else if a.stage.lifelineAt(f.from) == network {
		a.stage.ladder.add(network, a.name, o.text)
	}
	o.facts[direction.name] = directionOf(isSent)
	a.journal.add(sipQueue, o)
}
