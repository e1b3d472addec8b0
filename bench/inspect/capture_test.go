package main

import (
	"bytes"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"
)

// The table gives this count as the work that each program did.
func TestWriteCountsThePacketsOfWholeWaves(t *testing.T) {
	var file bytes.Buffer
	const least = 3000
	written, err := write(t.Context(), &file, least, 4)
	if err != nil {
		t.Fatal(err)
	}
	reader, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	read := 0
	for ; ; read++ {
		if _, _, err := reader.ReadPacketData(); err != nil {
			break
		}
	}
	if read != written || written < least || written >= 2*least {
		t.Errorf("%d packets are counted and %d read, want a little over %d", written, read, least)
	}
}
