package soundcard

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

// The long runs use the lowest rate, which makes filtering cheap and leaves the
// compensator the same.
var driftCases = append(hoursOfDrift,
	driftCase{1000, 1000, 300, 3 * time.Minute},
	driftCase{1000, 1000, -300, 3 * time.Minute},
	driftCase{48000, 8000, 300, 8 * time.Second},
	driftCase{44100, 16000, -300, 8 * time.Second},
	driftCase{8000, 8000, 0, 8 * time.Second},
)

type driftCase struct {
	deviceRate, callRate int
	ppm                  int // by which the device is fast
	length               time.Duration
}

func eachDriftCase(t *testing.T, test func(*testing.T, driftCase)) {
	t.Helper()
	for _, tc := range driftCases {
		t.Run(fmt.Sprintf("%dHz%+dppm", tc.deviceRate, tc.ppm), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { test(t, tc) })
		})
	}
}

// testHertz has whole periods in 10 ms, so that one block can be repeated.
const testHertz = 100

func TestSpeakerAbsorbsDrift(t *testing.T) {
	eachDriftCase(t, func(t *testing.T, tc driftCase) {
		t.Helper()
		device := newFakeDevice(tc.deviceRate)
		speaker := OpenSpeaker(device.open, nil)
		defer speaker.Close()
		sink, heard := speaker.NewSink(), newContinuity(testHertz, tc.deviceRate)
		frame, block := sine(testHertz, tc.callRate, samplesIn(30*ms, tc.callRate)), make([]int16, tc.deviceRate/100)
		var longest int
		run(tc.length,
			&clock{period: 30 * ms, jitter: 2 * ms, tick: func() {
				longest = max(longest, len(sink.queue))
				sink.Write(tc.callRate, frame)
			}},
			&clock{period: periodAt(10*ms, tc.ppm), jitter: ms, tick: func() {
				device.callback(block)
				heard.add(block)
			}})
		limit := 25*ms + filterDelay(tc.deviceRate, tc.callRate)
		if wait := durationOf(longest, tc.deviceRate); !heard.started || heard.breaks > 0 || wait > limit {
			t.Errorf("%d breaks, and a frame waited %v", heard.breaks, wait)
		}
	})
}

func TestMicrophoneAbsorbsDrift(t *testing.T) {
	eachDriftCase(t, func(t *testing.T, tc driftCase) {
		t.Helper()
		device := newFakeDevice(tc.deviceRate)
		microphone := OpenMicrophone(device.open, nil)
		defer microphone.Close()
		burst, sent := microphone.NewBurst(tc.callRate), newContinuity(testHertz, tc.callRate)
		said, block := sine(testHertz, tc.deviceRate, tc.deviceRate/100), make([]int16, tc.deviceRate/100)
		var longest, total int
		var first time.Time
		var slip time.Duration // of the frames against the system's clock
		run(tc.length,
			talker(burst, func(frame []int16) {
				if total == 0 {
					first = time.Now()
				}
				sent.add(frame)
				slip = max(slip, (time.Since(first) - durationOf(total, tc.callRate)).Abs())
				longest, total = max(longest, len(burst.queue)), total+len(frame)
			}),
			&clock{period: periodAt(10*ms, tc.ppm), jitter: ms, tick: func() {
				copy(block, said)
				device.callback(block)
			}})
		limit := 25*ms + filterDelay(tc.deviceRate, tc.callRate)
		if wait := durationOf(longest, tc.callRate); !sent.started || sent.breaks > 0 || wait > limit || slip > 10*ms {
			t.Errorf("%d breaks, a wait of %v, and a slip of %v", sent.breaks, wait, slip)
		}
	})
}

func TestSpeakerShedsTheDelayOfAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := newFakeDevice(8000)
		speaker := OpenSpeaker(device.open, nil)
		defer speaker.Close()
		sink, block := speaker.NewSink(), make([]int16, 80)
		call := &clock{period: 30 * ms, tick: func() { sink.Write(8000, steady(1000, 240)) }}
		run(3*time.Second, call, &clock{period: time.Hour})
		if wait := durationOf(len(sink.queue), 8000); wait > maxQueue {
			t.Errorf("%v waits for a stalled device", wait)
		}
		// Most is cut out at once, and the rest is worked off.
		for _, step := range [][2]time.Duration{{5 * time.Second, maxExcess + 40*ms}, {time.Minute, 50 * ms}} {
			run(step[0], call, &clock{period: 10 * ms, tick: func() { device.callback(block) }})
			if wait := durationOf(len(sink.queue), 8000); wait > step[1] || block[79] != 1000 {
				t.Errorf("%v later, %v waits and %d is heard", step[0], wait, block[79])
			}
		}
	})
}

func TestMicrophoneShedsTheDelayOfAStall(t *testing.T) {
	for stall, recovery := range map[time.Duration]time.Duration{400 * ms: 5 * time.Second, 70 * ms: 40 * time.Second} {
		withMicrophone(t, func(microphone *Microphone, device *fakeDevice) {
			burst := microphone.NewBurst(8000)
			readAll(burst)
			device.push(1000, stall)
			var wait time.Duration
			run(recovery, talker(burst, func([]int16) { wait = durationOf(len(burst.queue), 8000) }),
				&clock{period: 10 * ms, tick: func() { device.callback(steady(1000, 80)) }})
			if wait == 0 || wait > 30*ms {
				t.Errorf("%v after a stall of %v, %v waits", recovery, stall, wait)
			}
		})
	}
}

// A sound server may call back several times at once, and then not for a while.
func TestDeviceThatCallsBackInBunches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newFakeDevice(8000), newFakeDevice(8000)
		microphone, speaker := OpenMicrophone(in.open, nil), OpenSpeaker(out.open, nil)
		defer microphone.Close()
		defer speaker.Close()
		burst, sink, heard := microphone.NewBurst(8000), speaker.NewSink(), newContinuity(testHertz, 8000)
		block := make([]int16, 80)
		run(time.Minute, talker(burst, func(frame []int16) { sink.Write(8000, frame) }),
			&clock{period: periodAt(40*ms, 100), jitter: ms, tick: func() {
				for range 4 {
					in.callback(sine(testHertz, 8000, 80))
					out.callback(block)
					heard.add(block)
				}
			}})
		if !heard.started || heard.breaks > 0 {
			t.Errorf("%d breaks", heard.breaks)
		}
	})
}
