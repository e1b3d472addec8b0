package lab_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
)

// A group call on a bad path has every kind of chance: the network's, the lab's
// faults, ports, the times of reports, and invitations that race each other.
func TestASeedRepeatsARun(t *testing.T) {
	run := func(seed uint64) (trace []string) {
		ct.Run(t, func(w *ct.World) {
			faults := lab.Faults{Loss: 5, Jitter: 20 * time.Millisecond}
			n := startLab(w, inGroup("fire", func(g *lab.GroupConfig) { g.Faults = faults }))
			parties := n.groupCall(fire, crew)
			setUp := time.Now() // in one instant, so the members may have joined in any order
			w.Pass(time.Millisecond)
			w.Impair(simnet.Impairment{Loss: 0.05, Duplicate: 0.05, Jitter: 40 * time.Millisecond}.Rule(seed), func(d ct.Datagram) bool { return !d.IsFloor() })
			w.Say(parties[0].call, ct.Frames(300, 1))
			w.Pass(10 * time.Second)
			for _, d := range w.Sent(func(d ct.Datagram) bool { return d.At.After(setUp) }) {
				phone, way := d.From, "sends"
				if d.From.Addr() == n.Addr().Addr() {
					phone, way = d.To, "is sent"
				}
				trace = append(trace, fmt.Sprintln(d.At.Format(time.StampNano), phone, way, len(d.Data)))
			}
			for _, listener := range parties[1:] {
				trace = append(trace, fmt.Sprintln(listener.Name, "hears", listener.Next().Coded))
			}
		})
		slices.Sort(trace) // what happens at one instant has no order
		return trace
	}
	first := run(1)
	for range 3 {
		again := run(1)
		for i := range min(len(first), len(again)) {
			if first[i] != again[i] {
				t.Fatalf("the same seed gave\n%.200s and then\n%.200s", first[i], again[i])
			}
		}
		if len(first) != len(again) {
			t.Fatalf("the same seed gave %d lines and then %d", len(first), len(again))
		}
	}
	if slices.Equal(first, run(2)) {
		t.Error("another seed gave the same run")
	}
}
