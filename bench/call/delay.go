package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"
)

const (
	delayTarget = 150 * time.Millisecond

	toneHertz, toneAmplitude = 440, 10000
	toneLength               = 300 * time.Millisecond
)

func (o *options) reportDelay(ctx context.Context, out io.Writer) error {
	fmt.Fprintf(out, "Mouth to ear through PortAudio with SRTP and end-to-end encryption, %d talk bursts; the target is under %v\n\n", o.bursts, delayTarget)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "flags\tfirst, ms\tbest\tmedian\tworst\tunder the target\tload average")
	for _, flags := range []string{"--format bb", "--format tetra"} {
		var delays []time.Duration
		if err := try(ctx, func(t *trial) { delays = o.timeBursts(t, strings.Fields(flags)) }); err != nil {
			return err
		}
		sorted := slices.Sorted(slices.Values(delays))
		under, _ := slices.BinarySearch(sorted, delayTarget)
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d of %d\t%s\n", flags, delays[0].Milliseconds(), sorted[0].Milliseconds(),
			median(sorted).Milliseconds(), sorted[len(sorted)-1].Milliseconds(), under, len(sorted), loadAverage())
	}
	fmt.Fprintln(table)
	return table.Flush()
}

func median(values []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// timeBursts presses the button for each tone, so that each meets a jitter buffer that has just started.
func (o *options) timeBursts(t *trial, flags []string) (delays []time.Duration) {
	mouth, ear := pulsetest.Start(t), pulsetest.Start(t)
	said, heard := mouth.RecordMicrophone(t), ear.RecordSpeaker(t)
	talker, listener := o.tetraphoneOnDevices(t, mouth, ear, flags...)
	for range o.bursts {
		talker.tell("press")
		talker.await(`"talk_started"`, `"encrypted":true`)
		saidFrom, heardFrom := len(said.Samples()), len(heard.Samples())
		played := mouth.Speak(t, pulsetest.Rate, tone())
		delay := onset(t, heard, heardFrom).Sub(onset(t, said, saidFrom))
		delays = append(delays, delay)
		if delay <= 0 {
			t.Fatal("a tone was heard before it was said, so the recorders do not keep up; try again with less load")
		}
		t.check(played())
		talker.tell("release")
		listener.await(`"burst_ended"`, `"encrypted":true`)
		awaitQuiet(t, heard)
	}
	return delays
}

// tone has silence on both sides, so that the last one has died away before it begins.
func tone() []int16 {
	length := int(toneLength * pulsetest.Rate / time.Second)
	samples := make([]int16, 3*length)
	for i := range length {
		samples[length+i] = int16(toneAmplitude * math.Sin(2*math.Pi*toneHertz*float64(i)/pulsetest.Rate))
	}
	return samples
}

func loud(sample int16) bool { return sample > toneAmplitude/2 || sample < -toneAmplitude/2 }

// awaitQuiet keeps a tone that is late from being taken for the next.
func awaitQuiet(t *trial, r *pulsetest.Recording) {
	const quiet = pulsetest.Rate / 4
	from := len(r.Samples())
	r.Until(t, func(samples []int16) bool {
		return len(samples) >= from+quiet && !slices.ContainsFunc(samples[len(samples)-quiet:], loud)
	})
}

// onset returns when the sound after from first gets loud.
func onset(t *trial, r *pulsetest.Recording, from int) time.Time {
	samples := r.Until(t, func(samples []int16) bool { return slices.ContainsFunc(samples[from:], loud) })
	return r.Time(from + slices.IndexFunc(samples[from:], loud))
}
