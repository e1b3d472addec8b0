package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

const (
	speechRate, widebandRate = 8000, 16000
	// spareSpeech covers the set-up of the calls, and the look at what they carry.
	spareSpeech = 5 * time.Second
	// audible is the least level, in dBFS, that is taken for speech.
	audible = -45
)

// A call runs with both ends talking all the time.
type call struct {
	ends [2]*program
	up   time.Time
	// heard returns some of the sound at one end.
	heard func(end int) []int16
}

func newCall(caller, callee *program, heard func(int) []int16) call {
	return call{[2]*program{caller, callee}, time.Now(), heard}
}

// cost is the CPU time of one end for a second of the call. Start-up counts,
// since that is when tetraphone codes a file.
func (c call) cost() time.Duration {
	return time.Duration(float64(c.ends[0].cpuTime()+c.ends[1].cpuTime()) / 2 / time.Since(c.up).Seconds())
}

// A pairing starts our call and baresip's on equal terms.
type pairing struct {
	name  string
	start func(t *trial, speech []int16) (ours, theirs call)
}

func (o *options) reportCPU(ctx context.Context, out io.Writer) error {
	fmt.Fprintf(out, "CPU ms a second of one phone in a two-way call: ours with TETRA, E2EE and SRTP, baresip with AMR-WB and SRTP.\n"+
		"Median and range of %d rounds of %v; the target is a ratio under 1\n\n", o.rounds, o.window)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "sound\ttetraphone\tbaresip\tratio\tload average")
	for _, p := range []pairing{{"from and to files", o.onFiles}, {"PortAudio at 48 kHz", o.onDevices}} {
		var ours, theirs []time.Duration
		for range o.rounds {
			err := try(ctx, func(t *trial) {
				costs := o.race(t, p)
				ours, theirs = append(ours, costs[0]), append(theirs, costs[1])
			})
			if err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%.2f\t%s\n", p.name, summary(ours), summary(theirs), float64(median(ours))/float64(median(theirs)), loadAverage())
	}
	return table.Flush()
}

func summary(costs []time.Duration) string {
	return fmt.Sprintf("%.1f (%.1f to %.1f)", 1000*median(costs).Seconds(), 1000*slices.Min(costs).Seconds(), 1000*slices.Max(costs).Seconds())
}

// race runs both calls at the same time, so that other work disturbs them alike.
func (o *options) race(t *trial, p pairing) (costs [2]time.Duration) {
	ours, theirs := p.start(t, o.speechFor(t, o.window+spareSpeech))
	t.wait(o.window)
	costs = [2]time.Duration{ours.cost(), theirs.cost()}
	// A call that carried nothing would have been cheap.
	for _, c := range []call{ours, theirs} {
		for i, end := range c.ends {
			if level := audio.DBFS(c.heard(i)); level < audible {
				t.Fatalf("%s hears no speech, only %.0f dBFS", end.cmd.Path, level)
			}
		}
	}
	return costs
}

func (o *options) onDevices(t *trial, speech []int16) (ours, theirs call) {
	rooms := func() (a, b *pulsetest.Server, heard func(int) []int16) {
		both := [2]*pulsetest.Server{pulsetest.Start(t), pulsetest.Start(t)}
		for _, room := range both {
			room.Speak(t, speechRate, slices.Repeat(speech, 2))
		}
		return both[0], both[1], func(end int) []int16 {
			return both[end].RecordSpeaker(t).Until(t, func(samples []int16) bool { return len(samples) >= pulsetest.Rate })
		}
	}
	a, b, heard := rooms()
	caller, callee := o.tetraphoneOnDevices(t, a, b, "--floor", "off", "--format", "bb")
	caller.tell("press")
	callee.tell("press")
	ours = newCall(caller, callee, heard)

	a, b, heard = rooms()
	caller, callee = o.callBaresip(t, baresipEnd{baresipOnDevices, a.Env()}, baresipEnd{baresipOnDevices, b.Env()})
	return ours, newCall(caller, callee, heard)
}

func (o *options) onFiles(t *trial, speech []int16) (ours, theirs call) {
	folders := [2]string{t.folder(), t.folder()}
	caller, callee := o.tetraphoneOnFiles(t, writeSpeech(t, speech, speechRate), folders)
	ours = newCall(caller, callee, recordingsIn(t, folders))

	folders = [2]string{t.folder(), t.folder()}
	wideband := writeSpeech(t, speech, widebandRate)
	end := func(i int) baresipEnd { return baresipEnd{config: fmt.Sprintf(baresipOnFiles, wideband, folders[i])} }
	caller, callee = o.callBaresip(t, end(0), end(1))
	return ours, newCall(caller, callee, recordingsIn(t, folders))
}

// recordingsIn skips the header, which baresip has not finished while the call lasts.
func recordingsIn(t *trial, folders [2]string) func(int) []int16 {
	const headerSamples = 64
	return func(end int) []int16 {
		paths, _ := filepath.Glob(filepath.Join(folders[end], "*"+recordingSuffix)) // The pattern is sound.
		if len(paths) != 1 {
			t.Fatalf("there are %d recordings, want 1", len(paths))
		}
		samples := readSamples(t, paths[0])
		return samples[min(headerSamples, len(samples)):]
	}
}

func readSamples(t *trial, path string) []int16 {
	octets, err := os.ReadFile(path)
	t.check(err)
	samples := make([]int16, len(octets)/2)
	pcm.Decode(samples, octets)
	return samples
}

// speechFor cuts or repeats the file to a length.
func (o *options) speechFor(t *trial, length time.Duration) []int16 {
	samples, wanted := readSamples(t, o.speech), int(length.Seconds()*speechRate)
	if len(samples) == 0 {
		t.Fatalf("%s is empty", o.speech)
	}
	return slices.Repeat(samples, wanted/len(samples)+1)[:wanted]
}

func writeSpeech(t *trial, speech []int16, rate int) (path string) {
	samples, err := audio.ReadAll(audio.Resample(audio.Samples(speechRate, speech), rate))
	t.check(err)
	path = filepath.Join(t.folder(), "speech.wav")
	file, err := audio.CreateWAV(path, rate)
	t.check(err)
	t.check(file.Write(samples))
	t.check(file.Close())
	return path
}
