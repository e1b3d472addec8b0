package payload

import (
	"errors"
	"testing"
	"time"
)

func TestNoFormat(t *testing.T) {
	for _, p := range []Params{{}, {Format: 200}} {
		_, err := NewPacketizer(p)
		if !errors.Is(err, ErrUnsupported) || !errors.Is(p.Unpack(0, []byte{0}, new(Contents)), ErrUnsupported) {
			t.Errorf("format %d is accepted", p.Format)
		}
	}
}

func TestResetStartsANewBurst(t *testing.T) {
	for _, f := range Formats() {
		packetizer, frames := must(NewPacketizer(f.Params())), speech(2)
		begin := func() Packet {
			packetizer.Add(&frames[0])
			packetizer.Add(&frames[1])
			packet, _ := packetizer.Next(nil)
			return packet
		}
		first := begin()
		packetizer.Reset()
		if _, ok := packetizer.Next(nil); ok {
			t.Errorf("%v: frames are left", f)
		}
		if again := begin(); again.Marker != first.Marker || string(again.Payload) != string(first.Payload) {
			t.Errorf("%v: began with %+v, then with %+v", f, first, again)
		}
	}
}

// loop returns a function that packs and unpacks one packet.
func loop(f Format) func() {
	p := f.Params()
	packetizer, frames, buffer := must(NewPacketizer(p)), speech(2), make([]byte, 0, 1500)
	frames[0].HasSignal = true
	var contents Contents
	var added int
	return func() {
		for ; packetizer.Missing() > 0; added++ {
			packetizer.Add(&frames[added%2])
		}
		packet, _ := packetizer.Next(buffer)
		if err := p.Unpack(packet.Timestamp, packet.Payload, &contents); err != nil {
			panic(err)
		}
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	for _, f := range Formats() {
		if n := testing.AllocsPerRun(30, loop(f)); n > 0 {
			t.Errorf("%v: %v allocations", f, n)
		}
	}
}

func BenchmarkPackAndUnpack(b *testing.B) {
	for _, f := range Formats() {
		b.Run(f.String(), func(b *testing.B) {
			for run := loop(f); b.Loop(); {
				run()
			}
		})
	}
}

func FuzzUnpack(f *testing.F) {
	for _, format := range Formats() {
		for _, aligned := range []bool{false, true} {
			for _, packet := range send(Params{Format: format, OctetAligned: aligned}, speech(2)) {
				f.Add(uint8(format), aligned, packet.Payload)
			}
		}
	}
	f.Fuzz(func(t *testing.T, format uint8, aligned bool, wire []byte) {
		p := Params{Format: Format(int(format) % len(definitions)), OctetAligned: aligned, Encryption: ModeClear}
		var contents Contents
		err := p.Unpack(1<<32-1, wire, &contents)
		if n := len(contents.Frames); (err == nil) != (n > 0) || n > maxFramesPerPacket {
			t.Fatalf("%d frames with %v", n, err)
		}
		if err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrUnsupported) {
			t.Fatalf("unclassified error %v", err)
		}
		for i, frame := range contents.Frames {
			if frame.Timestamp != uint32(i*p.Format.FrameSamples()-1) || frame.Encrypted ||
				frame.Status == Present && len(frame.Data()) == 0 || contents.Interval < 10*time.Millisecond {
				t.Fatalf("frame %d is %+v", i, frame)
			}
		}
		if err == nil {
			send(p, contents.Frames) // Whatever is accepted can be sent on.
		}
	})
}
