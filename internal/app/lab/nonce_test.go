package lab_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/floor"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

// nonce is what must never recur (RFC 7714 §8.4).
type nonce struct {
	key   string
	rtp   bool
	ssrc  uint32
	index uint64
}

// nonceReader tells the nonce of a packet from the wire alone: by its MKI, or
// else by trying each SDES key that SIP has carried.
type nonceReader struct{ sdes map[string]*srtp.Context }

func (n *network) newNonceReader() nonceReader {
	r := nonceReader{map[string]*srtp.Context{}}
	for _, d := range n.Sent(ct.Datagram.IsSIP) {
		for _, match := range regexp.MustCompile(`AEAD_AES_128_GCM inline:([\w+/=]+)`).FindAllSubmatch(d.Data, -1) {
			key, err := base64.StdEncoding.DecodeString(string(match[1]))
			n.Check(err)
			r.sdes[string(match[1])], err = srtp.CreateContext(key[:16], key[16:], srtp.ProtectionProfileAeadAes128Gcm)
			n.Check(err)
		}
	}
	return r
}

func (r nonceReader) read(d ct.Datagram) (found nonce, ok bool) {
	const indexMask = 1<<31 - 1
	data, number := d.Data, binary.BigEndian.Uint32
	found = nonce{rtp: d.IsRTP(), ssrc: number(data[4:])}
	if found.rtp {
		found.ssrc, found.index = number(data[8:]), uint64(binary.BigEndian.Uint16(data[2:]))
	}
	if len(r.sdes) == 0 {
		return mikeyNonce(found, d), true
	}
	for name, context := range r.sdes {
		found.key = name
		if !found.rtp {
			if _, err := context.DecryptRTCP(nil, data, nil); err == nil {
				found.index = uint64(number(data[len(data)-4:]) & indexMask)
				return found, true
			}
			continue
		}
		for rollovers := range uint32(2) {
			context.SetROC(found.ssrc, rollovers)
			if _, err := context.DecryptRTP(nil, data, nil); err == nil {
				found.index |= uint64(rollovers) << 16
				return found, true
			}
		}
	}
	return found, false
}

// mikeyNonce reads the trailer. An MKI starts with its key's purpose tag, which is 0 for a GMK.
//
//	RTP:  | GMK-ID | GUK-ID | ROC |, or | PCK-ID |
//	RTCP: | E, index | GMK-ID | GUK-ID |, or | E, index | key ID |
func mikeyNonce(found nonce, d ct.Datagram) nonce {
	last := d.Data[len(d.Data)-4:]
	mkiSize := 4
	if last[0]>>4 == 0 {
		mkiSize = 8
	}
	end := len(d.Data)
	switch {
	case found.rtp && mkiSize == 8:
		found.index |= uint64(binary.BigEndian.Uint32(last)) << 16
		end -= 4
	case !found.rtp:
		found.index = uint64(binary.BigEndian.Uint32(d.Data[end-mkiSize-4:]))
	}
	found.key = fmt.Sprintf("%x", d.Data[end-mkiSize:end])
	return found
}

// wantNoNonceTwice lets a relay pass one packet on to many.
func (n *network) wantNoNonceTwice() (packets int) {
	n.T.Helper()
	reader, seen := n.newNonceReader(), map[nonce]ct.Datagram{}
	isPCK := func(found nonce) bool { return len(found.key) == 8 && found.key[0] == '1' }
	for _, d := range n.Sent(func(d ct.Datagram) bool { return !d.IsSIP() && len(d.Data) > 0 }) {
		found, ok := reader.read(d)
		if !ok {
			n.T.Fatalf("a packet from %v is under no key", d.From)
		}
		// Each direction of a private call has a key of its own under one MKI.
		if isPCK(found) {
			found.key += fmt.Sprint(d.From.Addr(), d.To.Addr())
		}
		if before, known := seen[found]; known && (!bytes.Equal(before.Data, d.Data) || before.From == d.From && before.To == d.To) {
			n.T.Fatalf("%+v left %v at %v, and %v at %v", found, before.From, before.At, d.From, d.At)
		}
		seen[found] = d
	}
	return len(seen)
}

// shuffler is three members of a chat group, who do things at random.
type shuffler struct {
	*network
	random  *rand.Rand
	members []*party
	// controls counts the floor and bearer messages that the members have taken.
	controls atomic.Int64
	taken    []recording
	talks    int
}

// recording is a packet that its recipients have had.
type recording struct {
	ct.Datagram
	onBearer []*party
}

// isKnown reports whether all who would get the packet now can tell that it is
// old. A relay without the key cannot, nor one who never had it.
func (s *shuffler) isKnown(r recording) bool {
	if isBroadcast(r.Datagram) {
		return !slices.ContainsFunc(s.present(), func(p *party) bool { return !slices.Contains(r.onBearer, p) })
	}
	return s.kms == nil || !r.IsRTP() || r.To.Addr() != s.Addr().Addr()
}

// namesSSRCs has the server name one of two SSRCs in each grant.
func (s *shuffler) namesSSRCs(seed uint64) phoneOption {
	var grants atomic.Uint64
	return func(c *ua.Config) {
		c.Probe.Control = func(message floor.Message, sent bool) bool {
			if !sent {
				s.controls.Add(1)
			}
			for i, field := range message.Fields {
				if _, names := field.(floor.TalkerSSRC); names && message.Type == floor.FloorGranted {
					message.Fields[i] = floor.TalkerSSRC(0x1234 + (seed>>(grants.Add(1)%8))&1)
				}
			}
			return true
		}
	}
}

func (s *shuffler) step() {
	p := s.members[s.random.IntN(len(s.members))]
	if p.call == nil {
		p.call = p.Call(canteen, ua.DialOptions{Kind: ua.Chat})
		return
	}
	info := p.call.Info()
	switch choice := s.random.IntN(10); {
	case choice < 3:
		s.Check(p.call.HangUp(s.Context()))
		p.call = nil
	case choice == 3 && !info.PreEstablished:
		s.Check(p.call.Hold(s.Context(), true))
		s.Check(p.call.Hold(s.Context(), false))
	case choice == 4 && info.Security.Keying == ua.SDES:
		s.Check(p.call.Rekey(s.Context()))
	case choice == 4:
		s.Pass(shortKeyPeriod / 2)
	case choice == 5:
		s.Check(p.call.SetUrgency(s.Context(), ua.Emergency-info.Urgency))
	default:
		s.talk(p)
	}
}

func (s *shuffler) present() (parties []*party) {
	return slices.DeleteFunc(slices.Clone(s.members), func(p *party) bool { return p.call == nil })
}

func (s *shuffler) talk(talker *party) {
	if len(s.present()) < 2 {
		return
	}
	const frames, packets = 8, 12
	start, speech := time.Now(), ct.Frames(frames, s.random.Uint64())
	isOnBearer := func(p *party) bool { return p.call.Info().Bearer == ua.BroadcastBearer }
	wereOnBearer := slices.DeleteFunc(s.present(), func(p *party) bool { return !isOnBearer(p) })
	s.Say(talker.call, speech)
	for _, p := range s.present() {
		if p != talker {
			p.Hears(speech)
		}
	}
	latest := s.Sent(func(d ct.Datagram) bool { return !d.At.Before(start) && (d.IsRTP() || d.IsFloor()) })
	left := slices.DeleteFunc(slices.Clone(latest), func(d ct.Datagram) bool { return !d.IsRTP() || d.From.Addr() != talker.Addr().Addr() })
	if len(left) != packets {
		s.T.Fatalf("%d of the %d packets of a talk that succeeded have left", len(left), packets)
	}
	s.replayAlong(latest)
	onBearer := slices.DeleteFunc(s.present(), func(p *party) bool { return !slices.Contains(wereOnBearer, p) || !isOnBearer(p) })
	for _, d := range latest {
		s.taken = append(s.taken, recording{d, onBearer})
	}
	s.talks++
}

// replayAlong sends what each host has had before to the ports that it uses now.
func (s *shuffler) replayAlong(latest []ct.Datagram) {
	type path struct {
		from, to netip.Addr
		rtp      bool
	}
	ports := map[path]ct.Datagram{}
	for _, d := range latest {
		ports[path{d.From.Addr(), d.To.Addr(), d.IsRTP()}] = d
	}
	s.Pass(0)
	before := s.effects()
	for _, d := range s.taken {
		if now, inUse := ports[path{d.From.Addr(), d.To.Addr(), d.IsRTP()}]; inUse && s.isKnown(d) {
			s.Net.Inject(now.From, now.To, d.Data)
			s.Pass(0)
		}
	}
	if after := s.effects(); after != before {
		s.T.Fatalf("recorded packets were taken: %s, and then %s", before, after)
	}
}

func (s *shuffler) effects() string {
	var packets int64
	for _, p := range s.present() {
		stats := p.call.Stats()
		packets += stats.Received + stats.WithoutFloor + stats.Late
	}
	return fmt.Sprintf("%d control messages, %d packets, %d grants", s.controls.Load(), packets, len(s.logged("floor_granted")))
}

func TestNoNonceRecursAndNoRecordingIsTaken(t *testing.T) {
	for name, setUp := range map[string][]labOption{"SDES": nil, "MIKEY": {withShortPeriods}, "MIKEY and a bearer": {withShortPeriods, withBearer(2)}} {
		for seed := range uint64(4) {
			t.Run(fmt.Sprint(name, " ", seed), func(t *testing.T) {
				ct.Run(t, func(w *ct.World) {
					s := &shuffler{network: startLab(w, setUp...), random: rand.New(rand.NewPCG(seed, 1))}
					for i, name := range crew {
						options := []phoneOption{in(canteen), s.namesSSRCs(s.random.Uint64())}
						if uint64(i) < seed {
							options = append(options, preEstablished)
						}
						s.members = append(s.members, &party{Phone: s.phone(name, options...)})
					}
					for range 60 {
						s.step()
						w.Pass(time.Second)
					}
					if packets := s.wantNoNonceTwice(); s.talks < 5 || packets < 200 {
						t.Errorf("only %d talks and %d packets were tried", s.talks, packets)
					}
				})
			})
		}
	}
}
