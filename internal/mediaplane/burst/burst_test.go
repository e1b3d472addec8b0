package burst

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/g711"
	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/media/payload"
)

func TestCleanPathIsExact(t *testing.T) {
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		for _, ptime := range []time.Duration{30 * ms, 60 * ms, 90 * ms, 300 * ms} {
			for _, policy := range []e2ee.Policy{e2ee.Off, e2ee.Required} {
				t.Run(fmt.Sprint(format, "/", ptime, "/", policy), func(t *testing.T) {
					wantExact(t, params(format).WithPacketTime(ptime, 0), policy)
				})
			}
		}
	}
}

func wantExact(t *testing.T, p payload.Params, policy e2ee.Policy) {
	t.Helper()
	samples := vowel(12_345)
	settings, want := Settings{Params: p}, encode(samples)
	if policy == e2ee.Required {
		settings.Generator = profile(t, 1)
	}
	if policy == e2ee.Required && p.Format == payload.TETRA {
		want = steal(want)
	}
	packets := send(t, wrapping(1), 0, speechOf(samples), settings)
	heard, stats := listenToOne(t, listening(p, policy, profile(t, 1)), packets)
	if !slices.Equal(heard.coded, want) || !slices.Equal(heard.samples, decode(want)) {
		t.Errorf("heard %d frames that differ from the %d sent", len(heard.coded), len(want))
	}
	if heard.Encrypted != (policy == e2ee.Required) || heard.wasClear == heard.Encrypted || stats.Lost+stats.Late != 0 {
		t.Errorf("burst %+v, stats %+v", heard.Heard, stats)
	}
}

func TestG711IsExact(t *testing.T) {
	samples := vowel(1600)
	packets := send(t, wrapping(1), 0, speechOf(samples), Settings{Params: params(payload.PCMU)})
	heard, _ := listenToOne(t, listening(params(payload.PCMU), e2ee.Off, nil), packets)
	if want := g711.MuLaw.Decode(nil, g711.MuLaw.Encode(nil, samples)); len(packets) != 10 || !slices.Equal(heard.samples, want) {
		t.Errorf("%d packets gave %d samples that differ from the codec's", len(packets), len(heard.samples))
	}
}

func TestCodedSpeechIsTranscodedForEveryFormat(t *testing.T) {
	frames := encode(vowel(4800))
	for _, format := range payload.Formats() {
		if CheckBuiltIn(format) != nil {
			continue
		}
		packets := send(t, wrapping(1), 0, &Speech{Coded: frames}, Settings{Params: params(format)})
		heard, _ := listenToOne(t, listening(params(format), e2ee.Off, nil), packets)
		level, want := audio.DBFS(heard.samples), audio.DBFS(decode(frames))
		if len(heard.samples) != format.ClockRate()*6/10 || level < want-3 || level > want+3 {
			t.Errorf("%v: %d samples at %.1f dBFS, want 0.6 s at %.1f", format, len(heard.samples), level, want)
		}
	}
}

func TestPacingHasNoDriftAndPairNumbersRunInSilence(t *testing.T) {
	talker, settings := wrapping(1), Settings{Params: params(payload.BB)}
	first := send(t, talker, 0, &Speech{Coded: make([]Coded, 2000)}, settings)
	for i, p := range first {
		if p.at != time.Duration(i)*20*ms {
			t.Fatalf("packet %d left at %v", i, p.at)
		}
	}
	second := send(t, talker, 1010*pairTime, &Speech{Coded: make([]Coded, 2)}, settings)
	var pdu payload.PDU
	if err := pdu.UnmarshalBinary(second[0].Payload); err != nil {
		t.Fatal(err)
	}
	if pdu.Pair != 1010%17+1 || second[0].Timestamp-first[0].Timestamp != 1010*480 ||
		second[0].SequenceNumber != first[len(first)-1].SequenceNumber+1 {
		t.Errorf("the next burst opens with pair %d and header %+v", pdu.Pair, second[0].Header)
	}
}

func TestLateEntry(t *testing.T) {
	frames := encode(vowel(40_000))
	for format, limit := range map[payload.Format]time.Duration{payload.BB: 120 * ms, payload.TETRA: 1100 * ms} {
		packets := send(t, wrapping(1), 0, &Speech{Coded: frames}, Settings{Params: params(format), Generator: profile(t, 1)})
		for join := 1; join < 50; join++ {
			heard, _ := listenToOne(t, listening(params(format), e2ee.Optional, profile(t, 1)), packets[join:])
			wait := slices.Index(heard.kinds, Spoken)
			if wait < 0 || time.Duration(wait)*30*ms > limit || len(heard.causes) > 0 {
				t.Fatalf("%v from packet %d: first speech in frame %d, with %v", format, join, wait, heard.causes)
			}
			checkOnlySentFrames(t, heard, frames)
		}
	}
}

func checkOnlySentFrames(t interface{ Fatalf(string, ...any) }, heard *heardBurst, sent []Coded) {
	for i, frame := range heard.coded {
		if heard.kinds[i] != Spoken {
			continue
		}
		at := slices.Index(sent, frame)
		if at < 0 {
			t.Fatalf("frame %d was not sent, or not in this order", i)
		}
		sent = sent[at+1:]
	}
}

func TestSpeechThatMustNotBePlayedIsSilentAndExplained(t *testing.T) {
	for name, c := range map[string]struct {
		talker, listener e2ee.Generator
		policy           e2ee.Policy
		want             error
	}{
		"wrong key":           {profile(t, 1), profile(t, 2), e2ee.Required, e2ee.ErrBadTag},
		"wrong key, optional": {profile(t, 1), profile(t, 2), e2ee.Optional, e2ee.ErrBadTag},
		"no key":              {profile(t, 1), nil, e2ee.Off, ErrNoKeys},
		"clear":               {nil, profile(t, 1), e2ee.Required, ErrClearRefused},
	} {
		for _, format := range []payload.Format{payload.BB, payload.TETRA} {
			packets := send(t, wrapping(1), 0, speechOf(vowel(16_000)), Settings{Params: params(format), Generator: c.talker})
			heard, stats := listenToOne(t, listening(params(format), c.policy, c.listener), packets)
			if len(heard.causes) != 1 || !errors.Is(heard.causes[0], c.want) {
				t.Errorf("%s on %v: causes %v, want only %v", name, format, heard.causes, c.want)
			}
			if level := audio.DBFS(heard.samples); level > -80 || slices.Contains(heard.kinds, Spoken) || stats.Muted == 0 {
				t.Errorf("%s on %v: played at %.0f dBFS, stats %+v", name, format, level, stats)
			}
		}
	}
}

func TestBurstsAreToldApart(t *testing.T) {
	one, two := vowel(2400), vowel(4800)
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		settings := Settings{Params: params(format)}
		same := wrapping(1)
		for name, c := range map[string]struct{ first, second *Talker }{
			"same talker at once": {same, same},
			"another talker":      {wrapping(1), wrapping(2)},
			"numbers restart":     {wrapping(1), wrapping(1)},
		} {
			packets := send(t, c.first, 0, speechOf(one), settings)
			packets = append(packets, send(t, c.second, 310*ms, speechOf(two), settings)...)
			bursts, _ := listen(listening(settings.Params, e2ee.Off, nil), packets)
			if len(bursts) != 2 || !slices.Equal(bursts[0].samples, decode(encode(one))) || !slices.Equal(bursts[1].samples, decode(encode(two))) {
				t.Errorf("%s on %v: the %d bursts heard differ from the two sent", name, format, len(bursts))
			}
		}
	}
}

func TestTwoTalkersAtOnceAreBothHeard(t *testing.T) {
	samples, settings := vowel(9600), Settings{Params: params(payload.TETRA)}
	packets := append(send(t, wrapping(1), 0, speechOf(samples), settings), send(t, wrapping(2), 301*ms, speechOf(samples), settings)...)
	bursts, _ := listen(listening(settings.Params, e2ee.Off, nil), packets)
	if len(bursts) != 2 || !slices.Equal(bursts[0].coded, encode(samples)) || !slices.Equal(bursts[1].coded, encode(samples)) {
		t.Errorf("the %d bursts heard differ from the two sent", len(bursts))
	}
}

func TestBadPathNeverPlaysAWrongFrame(t *testing.T) {
	frames := encode(vowel(24_000))
	rapid.Check(t, func(rt *rapid.T) {
		format := rapid.SampledFrom([]payload.Format{payload.BB, payload.TETRA}).Draw(rt, "format")
		var arrivals []timedPacket
		for _, p := range send(t, wrapping(1), 0, &Speech{Coded: frames}, Settings{Params: params(format), Generator: profile(t, 1)}) {
			for range rapid.SampledFrom([]int{1, 1, 1, 1, 0, 2}).Draw(rt, "copies") {
				arrivals = append(arrivals, timedPacket{p.at + time.Duration(rapid.IntRange(0, 150).Draw(rt, "delay"))*ms, p.Packet})
			}
		}
		config := listening(params(format), e2ee.Optional, profile(t, 1))
		config.Decode = false
		bursts, _ := listen(config, arrivals)
		if len(bursts) == 0 {
			rt.Fatalf("nothing was heard")
		}
		for _, heard := range bursts {
			checkOnlySentFrames(rt, heard, frames)
		}
	})
}

// trickle is a live source that has what it has been given.
type trickle struct {
	ready  int
	err    error
	closed bool
}

func (s *trickle) Rate() int    { return 8000 }
func (s *trickle) Close() error { s.closed = true; return nil }
func (s *trickle) Read(samples []int16) (int, error) {
	n := min(len(samples), s.ready)
	s.ready -= n
	return n, s.err
}

func TestLiveSpeechWaitsForSamplesAndEndsOnAWholePair(t *testing.T) {
	source, talker := &trickle{ready: 239}, wrapping(1)
	if err := talker.Begin(epoch, &Speech{Open: func(int) audio.Source { return source }}, Settings{Params: params(payload.BB)}); err != nil {
		t.Fatal(err)
	}
	if packet, over := talker.Next(epoch); packet != nil || over {
		t.Fatal("a packet left before its frame was whole")
	}
	talker.Finish()
	packets := 0
	for packet, _ := talker.Next(epoch.Add(time.Second)); packet != nil; packet, _ = talker.Next(epoch.Add(time.Second)) {
		packets++
	}
	if sent := talker.End(); packets != 3 || sent.Frames != 2 || !source.closed {
		t.Errorf("%d packets, %+v, closed %v; want one pair and a closed source", packets, sent, source.closed)
	}
}

func TestAFailingSourceIsReported(t *testing.T) {
	talker := wrapping(1)
	source := &trickle{ready: 100, err: io.ErrUnexpectedEOF}
	send(t, talker, 0, &Speech{Open: func(int) audio.Source { return source }}, Settings{Params: params(payload.BB)})
	if !errors.Is(talker.sent.Err, io.ErrUnexpectedEOF) || talker.sent.Frames != 2 {
		t.Errorf("sent %+v, want the pair that was begun and the error", talker.sent)
	}
}

type deaf struct{ output }

func (*deaf) Play(*Heard, *Frame) {}

func TestNoAllocationPerPacket(t *testing.T) {
	talker, p := wrapping(1), params(payload.BB)
	listener := NewListener(listening(p, e2ee.Required, profile(t, 1)), &deaf{})
	if err := talker.Begin(epoch, speechOf(vowel(200_000)), Settings{Params: p, Generator: profile(t, 1)}); err != nil {
		t.Fatal(err)
	}
	step := func() {
		now, _ := talker.Deadline()
		packet, _ := talker.Next(now)
		if err := listener.Receive(now, &packet.Header, packet.Payload); err != nil {
			t.Fatal(err)
		}
		listener.Tick(now)
	}
	for range 30 {
		step()
	}
	if got := testing.AllocsPerRun(100, func() { step(); step(); step() }); got != 0 {
		t.Errorf("%v allocations for each pair", got)
	}
}

func FuzzListener(f *testing.F) {
	var seed []byte
	for _, p := range send(f, wrapping(1), 0, speechOf(vowel(2000)), Settings{Params: params(payload.BB), Generator: profile(f, 1)}) {
		raw, _ := p.Marshal()
		seed = append(append(seed, byte(len(raw))), raw...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var packets []timedPacket
		for len(data) > 0 && int(data[0]) < len(data) {
			raw := data[1 : 1+int(data[0])]
			if packet := new(rtp.Packet); packet.Unmarshal(raw) == nil {
				packets = append(packets, timedPacket{time.Duration(len(packets)) * 20 * ms, packet})
			}
			data = data[1+len(raw):]
		}
		config := listening(params(payload.BB), e2ee.Optional, profile(t, 1))
		config.Formats = append(config.Formats, params(payload.TETRA), params(payload.PCMA))
		bursts, _ := listen(config, packets)
		for _, heard := range bursts {
			if !heard.ended || heard.Frames != len(heard.kinds) {
				t.Errorf("burst %+v is inconsistent", heard.Heard)
			}
		}
	})
}

func TestOvertakenPacketWithAFarTimestampJoinsNoBurst(t *testing.T) {
	p := params(payload.TETRA)
	packets := send(t, wrapping(1), 0, speechOf(vowel(20*240)), Settings{Params: p})
	// The sixth packet comes an hour later by its timestamp, and behind one that is later still.
	packets[5].Timestamp += 3600 * 8000
	packets[6].Timestamp += 7200 * 8000
	packets[5].at = packets[6].at + time.Millisecond
	bursts, stats := listen(listening(p, e2ee.Off, nil), packets[:7])
	if len(bursts) != 2 || bursts[0].Received != 5 || stats.Late != 1 {
		t.Errorf("got %d bursts, the first %+v, and %+v", len(bursts), bursts[0].Heard, stats)
	}
}

func TestLosingEverySyncFrameDoesNotMakeSpeechClear(t *testing.T) {
	p, key := params(payload.TETRA), profile(t, 1)
	var arriving []timedPacket
	for pair, packet := range send(t, wrapping(1), 0, speechOf(vowel(200*240)), Settings{Params: p, Generator: key}) {
		if !e2ee.StealsPair(pair) {
			arriving = append(arriving, packet)
		}
	}
	if heard, _ := listenToOne(t, listening(p, e2ee.Optional, key), arriving); heard.wasClear || slices.Contains(heard.kinds, Spoken) {
		t.Errorf("ciphertext was played: %v", heard.kinds)
	}
}
