// Package inspect explains a capture: its calls, their signalling and talk
// bursts, and where they breach the standards.
//
//	pcap → SIP → call → SDP → routes
//	pcap → route or shape → SRTP → floor control
//	                             → rules → burst.Listener → speech
//
// It is the live receive path on the capture's clock, and reads no other. A
// call is forgotten soon after its end, so memory depends on how many calls
// are up at once and not on the capture's length.
package inspect

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/inspect/tcpstreams"
	"github.com/tetraphone/tetraphone/internal/base/lru"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Config says what is known beside the capture, and who is told of it.
type Config struct {
	// Keys may be nil.
	Keys *keyfile.File
	// Formats are those of streams without signalling, by either of their UDP
	// ports. Port 0 stands for all. Other streams are told by their shape.
	Formats map[uint16]payload.Format

	// OnEvent is told what is found. A burst comes when it is over.
	OnEvent func(Event)
	// Packets asks also for a [Packet] or [Report] for each RTP or RTCP packet.
	Packets bool
	// OnSpeech, if set, gets each frame of a burst, decoded, before the burst's
	// event. The frame is valid only during the call.
	OnSpeech func(*Call, *Burst, *burst.Frame)
}

// Summary is the tally of a capture.
type Summary struct {
	Packets, Calls, Streams, Bursts, Breaches int64
	Start, End                                time.Time
	Skipped                                   map[capture.Skip]int64
	// Incomplete says why the capture was not read to its end.
	Incomplete error
}

// The causes for which a UDP packet is skipped.
const (
	skipNoCall      capture.Skip = "UDP of no call"
	skipCopy        capture.Skip = "copy of an earlier packet"
	skipKeepAlive   capture.Skip = "keep-alive"
	skipNotRTP      capture.Skip = "neither RTP nor RTCP on a call's port"
	skipNoKey       capture.Skip = "SRTP without its key"
	skipUnauthentic capture.Skip = "SRTP that fails its check"
	skipNotSpeech   capture.Skip = "RTP in an unknown format"
	skipMalformed   capture.Skip = "malformed SIP, RTCP or floor control"
	skipDiscarded   capture.Skip = "RTP that a receiver must discard"
)

const (
	sweepInterval = 500 * time.Millisecond
	// maxCalls bounds those that are followed at once. The oldest gives way.
	maxCalls     = 1 << 16
	maxReferrals = 1024

	// A packet that comes again within copyWindow was captured twice, as at both
	// ends of a loopback. SIP's first retransmission takes 500 ms.
	copyWindow = 100 * time.Millisecond
	maxCopies  = 1024
)

type inspector struct {
	Config
	summary Summary
	keys    *keyring
	tcp     *tcpstreams.Streams

	calls   []*call // the oldest first
	dialogs map[string]*call
	// referrals lead from the Call-ID of a REFER to that of its session.
	referrals *lru.Map[string, string]
	outside   *call // takes the SIP of no call
	bearers   map[string]*call
	// announced are the formats in the latest announcement of a bearer.
	announced       []payload.Params
	announcedSecure bool
	routes          map[flow]*direction
	unknownFlows    *lru.Map[flow, *unknownFlow]

	seed   maphash.Seed
	copies *lru.Map[sighting, time.Time]
	swept  time.Time
}

// flow is the two ends of a packet. In a route, a zero end matches any.
type flow struct{ from, to netip.AddrPort }

type sighting struct {
	flow
	hash uint64
}

// Capture is a capture whose header has been read.
type Capture struct{ reader *capture.Reader }

// Open fails if r does not begin as a capture does.
func Open(r io.Reader) (Capture, error) {
	reader, err := capture.NewReader(r)
	return Capture{reader}, err
}

// Run reads the capture to its end, or until ctx is done. Call it once.
func (c Capture) Run(ctx context.Context, config Config) Summary {
	reader := c.reader
	in := &inspector{
		Config: config, summary: Summary{Skipped: reader.Skipped}, keys: newKeyring(config.Keys),
		dialogs: map[string]*call{}, bearers: map[string]*call{}, routes: map[flow]*direction{},
		unknownFlows: lru.New[flow, *unknownFlow](maxUnknownFlows), referrals: lru.New[string, string](maxReferrals),
		seed: maphash.MakeSeed(), copies: lru.New[sighting, time.Time](maxCopies),
	}
	in.tcp = tcpstreams.New(reader.Skipped, in.sip)
	if err := in.read(ctx, reader); !errors.Is(err, io.EOF) {
		in.summary.Incomplete = err
	}
	in.tcp.Flush()
	for len(in.calls) > 0 {
		in.closeOldest()
	}
	in.summary.Packets = reader.Count
	return in.summary
}

func (in *inspector) read(ctx context.Context, reader *capture.Reader) error {
	for {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		p, err := reader.Next()
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		if in.summary.Start.IsZero() {
			in.summary.Start = p.At
		}
		in.summary.End = p.At
		if p.At.Sub(in.swept).Abs() >= sweepInterval {
			in.sweep(p.At)
		}
		switch {
		case p.IsTCP:
			in.tcp.Add(p)
		case siptext.Begins(p.Data):
			in.sip(p)
		default:
			in.media(p)
		}
	}
}

// sweep lets time pass for the calls on which nothing arrives.
func (in *inspector) sweep(now time.Time) {
	in.swept = now
	var over []*call
	in.calls = slices.DeleteFunc(in.calls, func(c *call) bool {
		c.advance(now)
		if !c.isOver(now) {
			return false
		}
		over = append(over, c)
		return true
	})
	for _, c := range over {
		c.close()
	}
}

func (in *inspector) closeOldest() {
	oldest := in.calls[0]
	in.calls[0], in.calls = nil, in.calls[1:]
	oldest.close()
}

// media hands a datagram to the direction that signalling has named for it. One end
// is enough, since a NAT may have changed the other.
func (in *inspector) media(p *capture.Packet) {
	for _, route := range [...]flow{{p.From, p.To}, {to: p.To}, {from: p.From}} {
		if d := in.routes[route]; d != nil {
			d.receive(p)
			return
		}
	}
	in.meet(p, nil)
}

func (in *inspector) skip(cause capture.Skip) { in.summary.Skipped[cause]++ }

// isCopy reports whether the same packet has just been seen, and skips it if so.
func (in *inspector) isCopy(p *capture.Packet) bool {
	key := sighting{flow{p.From, p.To}, maphash.Bytes(in.seed, p.Data)}
	if at, seen := in.copies.Get(key); seen && p.At.Sub(at).Abs() < copyWindow {
		in.skip(skipCopy)
		return true
	}
	in.copies.Put(key, p.At)
	return false
}
