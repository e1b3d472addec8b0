package relay

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/media/payload"
)

// Client is who takes part in a call, and the way to it.
type Client struct {
	User                   string
	Leg                    *leg.Leg
	ReceiveOnly, Initiator bool
	// OnKeySpent is called, on a goroutine of its own, if the leg's key can take no more speech.
	OnKeySpent func(error)
}

// Stream is what has been agreed with a client, as we see it.
type Stream struct {
	Send            payload.Params
	Receive         []payload.Params
	Sends, Receives bool
	// HasSDES says that SRTP protects this client's path alone.
	HasSDES            bool
	HasFloor, Queueing bool
	Priority           floor.Priority
}

// Participant is one client in a call, and the [leg.Handler] of its leg for
// that time. Once it has left it ignores all packets, and sends none.
type Participant struct {
	client Client
	call   *Call
	id     floor.MemberID

	stream    Stream
	isPresent bool // and neither being set up nor gone
	// requested says that it has asked for the floor while it was being set up.
	requested bool

	aliases     map[uint32]uint32 // the SSRC that each of its own is relayed under
	converters  []*converter
	heldRelease *floor.Message
	// listens says that it takes the call from the bearer. It gets the next
	// few packets by unicast too, by which it measures the difference in delay.
	listens bool
	overlap int
	// withheld counts the packets that its host did not get, for want of consent.
	withheld int
	arrivals *arrivals // nil until it has talked
	reporter *rtcpreport.Reporter
	quality  *rtcpreport.Quality // its latest report
	random   *rand.Rand          // for the faults on its path
}

// Add returns a participant that is being set up.
func (c *Call) Add(client Client) *Participant {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	p := &Participant{client: client, call: c, id: c.lastID, random: c.engine.Random("faults for " + client.User)}
	p.reporter = rtcpreport.New(time.Now(), c.config.Name, c.engine.Random("reports to "+client.User))
	c.participants[p.id] = p
	return p
}

// SetStream follows an offer and its answer.
func (p *Participant) SetStream(stream Stream) {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	p.stream = stream
}

// Start is Join for a leg that has yet to be started. The packets that wait in
// its sockets find the participant present.
func (p *Participant) Start(route leg.Route, urgency floor.Indicator) error {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	if err := p.client.Leg.Start(p, route); err != nil {
		return err
	}
	return p.join(urgency)
}

// Join begins the media and floor control of a participant that is its leg's handler already.
func (p *Participant) Join(urgency floor.Indicator) error {
	p.call.mu.Lock()
	defer p.call.mu.Unlock()
	return p.join(urgency)
}

func (p *Participant) join(urgency floor.Indicator) error {
	c, now := p.call, time.Now()
	if c.config.HasFloor {
		if err := p.joinFloor(now, urgency); err != nil {
			return err
		}
	}
	p.isPresent, c.present = true, append(c.present, p)
	p.log("joined", p.stream.Send.Format.String())
	c.reviewBearer(now)
	c.schedule()
	return nil
}

// Leave takes the participant out, after which its leg is free for another call. Call it once.
func (p *Participant) Leave() {
	c, now := p.call, time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	wasPresent := p.isPresent
	delete(c.participants, p.id)
	p.isPresent, c.present = false, slices.DeleteFunc(c.present, func(other *Participant) bool { return other == p })
	if wasPresent && !c.closed {
		c.serve(c.floor.Leave(now, p.id))
		c.reviewBearer(now)
	}
	if p.quality != nil {
		p.log("quality", describeQuality(p.quality))
	}
}

func (p *Participant) log(kind, text string) { p.call.config.Log(kind, p.client.User, text) }
