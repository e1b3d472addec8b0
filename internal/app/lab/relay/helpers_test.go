package relay_test

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/lab/relay"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media/payload"
)

var (
	host = netip.MustParseAddr("127.0.0.1")
	pcma = payload.PCMA.Params()
)

// world is a simulated network and clock.
type world struct {
	*testing.T
	engine *netio.Engine
	events record[string]
}

// record is a list that any goroutine may add to.
type record[T any] struct {
	mu    sync.Mutex
	items []T
}

func (r *record[T]) add(items ...T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, items...)
}

// take lets all else come to rest, and returns what is new.
func (r *record[T]) take() []T {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	items := r.items
	r.items = nil
	return items
}

func run(t *testing.T, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t, engine: netio.New(netio.Config{Network: simnet.New(1)})}
		t.Cleanup(w.engine.Close)
		test(w)
	})
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// pass lets simulated time go by.
func (w *world) pass(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func (w *world) wantEvents(want ...string) {
	w.Helper()
	if got := w.events.take(); !slices.Equal(got, want) {
		w.Errorf("got events %q, want %q", got, want)
	}
}

// newCall returns a group call on G.711 with floor control, as changed by the options.
func (w *world) newCall(group string, options ...func(*relay.Config)) *relay.Call {
	config := relay.Config{
		Name: "call", Group: group, Formats: []payload.Params{pcma}, HasFloor: true, OnInactive: func() { w.events.add("inactive") },
		Log: func(kind, user, text string) { w.events.add(strings.Join(strings.Fields(user+" "+kind+" "+text), " ")) },
	}
	for _, option := range options {
		option(&config)
	}
	call, err := relay.NewCall(w.engine, config)
	w.check(err)
	w.Cleanup(func() { call.Close() })
	return call
}

func withoutFloor(c *relay.Config) { c.HasFloor = false }

// client is the far end of one of the relay's legs, and records what arrives there.
type client struct {
	*relay.Participant
	w         *world
	name      string
	stream    relay.Stream
	near, far *leg.Leg // the relay's end, and the client's
	ssrc      uint32
	sequence  uint16

	speech   record[*rtp.Packet]
	messages record[floor.Type]
	reports  record[[]byte]
}

func (w *world) openLeg() *leg.Leg {
	l, err := leg.Open(w.engine, host, true)
	w.check(err)
	w.Cleanup(l.Close)
	return l
}

func (w *world) newClient(name string, format payload.Params) *client {
	c := &client{w: w, name: name, near: w.openLeg(), far: w.openLeg(), ssrc: relay.NewSSRC()}
	c.stream = relay.Stream{Send: format, Receive: []payload.Params{format}, Sends: true, Receives: true, HasFloor: true, Priority: 10}
	w.check(c.far.Start(farEnd{c}, leg.Route{Remote: c.near.Local()}))
	return c
}

func (c *client) addTo(call *relay.Call) *client {
	c.Participant = call.Add(relay.Client{User: c.name, Leg: c.near})
	c.SetStream(c.stream)
	return c
}

func (c *client) start() *client {
	c.w.check(c.Start(leg.Route{Remote: c.far.Local()}, 0))
	synctest.Wait()
	return c
}

// join brings a new client on G.711 into a call.
func (w *world) join(call *relay.Call, name string) *client {
	return w.newClient(name, pcma).addTo(call).start()
}

func (c *client) send(kind floor.Type) {
	packet, err := floor.Message{Type: kind, SSRC: c.ssrc}.AppendBinary(nil)
	c.w.check(err)
	c.far.SendFloor(packet)
	synctest.Wait()
}

// nextPacket returns 20 ms of G.711.
func (c *client) nextPacket() (*rtp.Header, []byte) {
	c.sequence++
	header := rtp.Header{Version: 2, PayloadType: c.stream.Send.Type, SSRC: c.ssrc, SequenceNumber: c.sequence, Timestamp: 160 * uint32(c.sequence)}
	packet, err := rtp.Packet{Header: header, Payload: make([]byte, 160)}.Marshal()
	c.w.check(err)
	return &header, packet
}

func (c *client) talk(packets int) {
	for range packets {
		_, packet := c.nextPacket()
		c.w.check(c.far.SendRTP(packet))
		c.w.pass(20 * time.Millisecond)
	}
}

func (c *client) hears(packets int) []*rtp.Packet {
	c.w.Helper()
	heard := c.speech.take()
	if len(heard) != packets {
		c.w.Fatalf("%s heard %d packets, want %d", c.name, len(heard), packets)
	}
	return heard
}

type farEnd struct{ client *client }

func (f farEnd) RTP(_ time.Time, _ *rtp.Header, data []byte) {
	packet := &rtp.Packet{}
	if packet.Unmarshal(slices.Clone(data)) == nil {
		f.client.speech.add(packet)
	}
}

func (f farEnd) RTCP(_ time.Time, packet []byte, _ bool) { f.client.reports.add(slices.Clone(packet)) }

func (f farEnd) Floor(_ time.Time, packet []byte) {
	messages, _ := floor.Parse(packet) // and what is missing fails the test
	for _, message := range messages {
		f.client.messages.add(message.Type)
	}
}
