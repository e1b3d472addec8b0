package simnet

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"
)

// A Rule decides the fate of one datagram: no delivery drops it, and several
// duplicate it. It may keep or change data.
//
// A network calls its rule for one datagram at a time. The rule may call Inject
// and SetRule, but must not block or write to a socket.
type Rule func(from, to netip.AddrPort, data []byte) []Delivery

// Delivery is one arrival of a datagram. Datagrams that are due at the same
// time arrive in the order of sending.
type Delivery struct {
	Data  []byte
	Delay time.Duration
}

// Pass is a rule's answer for a datagram that it leaves alone.
func Pass(data []byte) []Delivery { return []Delivery{{Data: data}} }

// Impairment describes a bad path. The zero value is a perfect one.
type Impairment struct {
	Loss      float64       // probability that a datagram is lost
	Duplicate float64       // probability that one which is not lost arrives twice
	Delay     time.Duration // the least delay
	Jitter    time.Duration // the most that is added to Delay, uniformly; it reorders
}

// Rule returns a rule that impairs every datagram.
//
// Each flow draws from its own random sequence, chosen by its hosts and by how
// many flows they had before. Its ports play no part, since those of a server
// depend on which of its goroutines ran first.
func (i Impairment) Rule(seed uint64) Rule {
	generators, flows := newGenerators(seed), make(map[[2]netip.AddrPort]*rand.Rand)
	return func(from, to netip.AddrPort, data []byte) []Delivery {
		flow := [2]netip.AddrPort{from, to}
		if flows[flow] == nil {
			flows[flow] = generators.next(fmt.Sprint(from.Addr(), to.Addr()))
		}
		return i.draw(flows[flow], data)
	}
}

func (i Impairment) draw(random *rand.Rand, data []byte) []Delivery {
	if random.Float64() < i.Loss {
		return nil
	}
	deliveries := Pass(data)
	if random.Float64() < i.Duplicate {
		deliveries = append(deliveries, Delivery{Data: data})
	}
	for k := range deliveries {
		deliveries[k].Delay = i.Delay + time.Duration(random.Float64()*float64(i.Jitter))
	}
	return deliveries
}
