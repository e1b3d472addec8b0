package jitter

import (
	"testing"

	"github.com/tetraphone/tetraphone/media/payload"
)

func TestAFullBufferDropsFurtherFrames(t *testing.T) {
	source := NewSource(8000)
	first, _ := source.Add(epoch, pcmPacket(0))
	buffer := NewBuffer(epoch, payload.PCMA, &Margin{}, first)
	for n := 1; n <= 1100; n++ {
		at, _ := source.Add(epoch, pcmPacket(n))
		if taken := buffer.Push(epoch, at, pcmPacket(n)); taken != (n <= 1024) {
			t.Fatalf("frame %d is taken: %v", n, taken)
		}
	}
}
