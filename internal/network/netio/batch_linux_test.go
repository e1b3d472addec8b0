//go:build amd64 || arm64

package netio

import (
	"errors"
	"net/netip"
	"testing"
	"time"
)

// busyWorker returns an engine on one worker, with enough sockets and timers to work in batches.
func busyWorker(t *testing.T, withRing bool) *Engine {
	t.Helper()
	engine := New(Config{}).OnOneWorker()
	t.Cleanup(engine.Close)
	engine.pinned.batch.tried = !withRing
	for range busySockets + 1 {
		engine.NewTimer(func(time.Time) {}).Set(time.Now().Add(time.Hour))
		if err := listen(t, engine, loopback).Start(func(time.Time, netip.AddrPort, []byte) {}); err != nil {
			t.Fatal(err)
		}
	}
	return engine
}

// inRound runs f as a timer does.
func inRound(engine *Engine, f func()) { engine.NewTimer(func(time.Time) { f() }).Set(time.Now()) }

func TestBatchesKeepTheirOrder(t *testing.T) {
	for _, withRing := range []bool{true, false} {
		engine := busyWorker(t, withRing)
		senders, receiver := [...]*Socket{listen(t, engine, loopback), listen(t, engine, loopback)}, listen(t, engine, loopback)
		const datagrams = 2*batchSize + 10
		sizeOf := func(n int) int { return 1 + n%100/99*largestQueued } // one is too large to be queued
		type arrival struct {
			from         netip.AddrPort
			number, size int
		}
		arrived := make(chan arrival, datagrams)
		if err := receiver.Start(func(_ time.Time, from netip.AddrPort, data []byte) { arrived <- arrival{from, int(data[0]), len(data)} }); err != nil {
			t.Fatal(err)
		}
		inRound(engine, func() {
			for n := range datagrams {
				data := make([]byte, sizeOf(n))
				data[0] = byte(n)
				_ = senders[n%2].Send(receiver.Local(), data)
			}
			senders[0].Close() // with datagrams that still wait
		})
		for n := range datagrams {
			if got, want := <-arrived, (arrival{senders[n%2].Local(), n, sizeOf(n)}); got != want {
				t.Fatalf("with a ring %v: got %v, want %v", withRing, got, want)
			}
		}
	}
}

func TestFailureInABatchIsCounted(t *testing.T) {
	engine := busyWorker(t, true)
	socket, refused := listen(t, engine, loopback), make(chan int64)
	inRound(engine, func() {
		var n int64
		if socket.Send(netip.AddrPortFrom(loopback, 0), []byte{1}) != nil { // as it is without io_uring
			n++
		}
		socket.Close()
		refused <- n
	})
	if n := <-refused + socket.Unsent(); n != 1 {
		t.Errorf("%d failures", n)
	}
}

func TestOverflowIsCounted(t *testing.T) {
	engine := New(Config{})
	defer engine.Close()
	socket := listen(t, engine, loopback)
	sent := int64(0)
	for ; socket.Overflowed() == 0 && sent < 100_000; sent++ {
		_ = socket.Send(socket.Local(), make([]byte, 1000))
	}
	read := int64(0)
	for buffer := make([]byte, MaxDatagram); ; read++ {
		if _, _, ok := socket.conn.(*rawConn).read(buffer); !ok {
			break
		}
	}
	if dropped := socket.Overflowed(); dropped == 0 || read+dropped != sent {
		t.Errorf("%d sent, %d read, %d dropped", sent, read, dropped)
	}
}

func TestArrivalIsNotTheTimeOfReading(t *testing.T) {
	conn, err := ListenUDP(nil, netip.AddrPortFrom(loopback, 0), 0)
	if err != nil {
		t.Fatal(err)
	}
	send := func() { _, _ = conn.WriteTo([]byte{1}, conn.LocalAddr()) }
	send()
	// The system begins to stamp a moment after it is asked to.
	var sent time.Time
	tries := 0
	ReadArrivals(conn, 1, func(at time.Time, _ netip.AddrPort, _ []byte) {
		tries++
		if at.Before(sent) || tries == 100_000 {
			_ = conn.Close()
		}
		send()
		sent = time.Now()
	})
	if tries == 100_000 {
		t.Error("no datagram arrived before it was read")
	}
}

func TestWhatNoWorkerHasReadCanBeTakenBeforeAClose(t *testing.T) {
	engine := New(Config{})
	defer engine.Close()
	sender, receiver, marker := listen(t, engine, loopback), listen(t, engine, loopback), listen(t, engine, loopback)
	delivered := make(chan struct{})
	err := errors.Join(
		marker.Start(func(time.Time, netip.AddrPort, []byte) { close(delivered) }),
		sender.Send(receiver.Local(), []byte("la")), sender.Send(receiver.Local(), []byte("st")), sender.Send(marker.Local(), nil),
	)
	if err != nil {
		t.Fatal(err)
	}
	<-delivered
	var got []byte
	receiver.ReadWaiting(func(_ time.Time, _ netip.AddrPort, data []byte) { got = append(got, data...) })
	if string(got) != "last" {
		t.Errorf("got %q", got)
	}
}
