package scenario

import (
	"bytes"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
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
	if isSent := stage.laneAt(from) == t.actor.name; isSent || stage.laneAt(to) == t.actor.name {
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
	for {
		var message []byte
		message, s.rest = cutMessage(s.rest)
		if message == nil {
			break
		}
		t.note(f, s.isSent, message)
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
	isSent := t.actor.stage.laneAt(f.to) != t.actor.name
	if isSent {
		t.actor.stage.setLane(f.from, t.actor.name)
	}
	t.streams[f], t.streams[flow{f.to, f.from}] = &sipStream{isSent: isSent}, &sipStream{isSent: !isSent}
	return t.streams[f]
}

var (
	contentLength = regexp.MustCompile(`(?im)^(?:content-length|l)[ \t]*:[ \t]*(\d{1,5})\b`)
	sequenceLine  = regexp.MustCompile(`(?im)^cseq[ \t]*:[ \t]*\d+[ \t]+(\w+)`)
	statusLine    = regexp.MustCompile(`^SIP/2\.0 (\d{3})([^\r\n]{0,80})`)
	requestLine   = regexp.MustCompile(`^([A-Z]+) ([^\s;?]{1,120})\S* SIP/2\.0`)
)

// cutMessage returns the first message of a stream, or nil if it is not whole yet (RFC 3261 §18.3).
func cutMessage(stream []byte) (message, rest []byte) {
	const blankLine = "\r\n\r\n"
	stream = bytes.TrimLeft(stream, "\r\n")
	head, _, isWhole := bytes.Cut(stream, []byte(blankLine))
	size := len(head) + len(blankLine)
	if match := contentLength.FindSubmatch(head); match != nil {
		body, _ := strconv.Atoi(string(match[1])) // a few digits
		size += body
	}
	if !isWhole || size > len(stream) {
		return nil, stream
	}
	return stream[:size], stream[size:]
}

// sipObservation has no name if the message is not SIP.
func sipObservation(message string) observation {
	o := observation{facts: facts{"contains": textOf(message)}}
	if line := requestLine.FindStringSubmatch(message); line != nil {
		o.name, o.text, o.facts["method"] = request, line[1]+" "+line[2], textOf(line[1])
	} else if line := statusLine.FindStringSubmatch(message); line != nil {
		status, _ := strconv.Atoi(line[1]) // three digits
		o.name, o.text, o.facts["status"] = response, strings.TrimSpace(line[1]+line[2]), numberOf(status)
		if sequence := sequenceLine.FindStringSubmatch(message); sequence != nil {
			o.text, o.facts["method"] = o.text+" ("+sequence[1]+")", textOf(sequence[1])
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
		a.stage.ladder.add(a.name, a.stage.laneAt(f.to), o.text)
	} else if a.stage.laneAt(f.from) == network {
		a.stage.ladder.add(network, a.name, o.text)
	}
	o.facts[direction.name] = directionOf(isSent)
	a.journal.add(sipQueue, o)
}
