package main

import (
	"net"
	"testing"
)

// The cost of a packet is divided by this count.
func TestArrivalsCountsWhatWaitsAndWhatFoundNoRoom(t *testing.T) {
	sink, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer sink.Close()
	if err := sink.SetReadBuffer(4096); err != nil {
		t.Fatal(err)
	}
	const sent = 100
	for range sent {
		if _, err := sink.WriteTo(make([]byte, 500), sink.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := arrivals(sink); got != sent || err != nil {
		t.Errorf("got %d, %v; want %d", got, err, sent)
	}
}
