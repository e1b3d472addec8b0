package speechfile

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tetraphone/tetraphone/codec/acelp"
)

const frameTime = acelp.FrameSamples * time.Second / acelp.SampleRate

// The frames converted at a time, in whole pairs. A file's batch makes system
// calls rare and stays in the cache. A pipe may be live, so its batch is short.
const (
	fileBatch = 128
	pipeBatch = 16
)

// Converter encodes or decodes files.
type Converter struct {
	Direction Direction

	// Stdin and Stdout are needed for the path [Stdio].
	Stdin  io.Reader
	Stdout io.Writer

	// Progress, if set, is called after every few seconds of speech, which can
	// be thousands of times a second, and never from two goroutines at once.
	Progress func(Progress)
}

// Progress says how far all the jobs of one Convert have come.
type Progress struct {
	// Read and Size count octets of input. Size is 0 if an input is a pipe.
	Read, Size int64
	Speech     time.Duration
}

// Result is the outcome of a job.
type Result struct {
	Job
	Frames    int64
	BadFrames int64   // those of Frames that were marked bad
	Warning   Warning // about the input
	Err       error
}

// Duration returns the length of the speech.
func (r Result) Duration() time.Duration { return time.Duration(r.Frames) * frameTime }

// Convert runs jobs on all cores and returns their results in order, with all
// their errors joined. If a type is unknown or an output is also an input, it
// starts none and returns only an error.
//
// A job that fails or is cancelled leaves its output file as it was, and does
// not stop the others.
func (c *Converter) Convert(ctx context.Context, jobs ...Job) ([]Result, error) {
	jobs, err := c.plan(jobs)
	if err != nil {
		return nil, err
	}
	meter := &meter{report: c.Progress, progress: Progress{Size: c.inputSize(jobs)}}
	results, errs := make([]Result, len(jobs)), make([]error, len(jobs))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(len(jobs), runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(jobs)); i = next.Add(1) - 1 {
				run := conversion{Converter: c, meter: meter, result: Result{Job: jobs[i]}}
				run.result.Err = run.convert(ctx)
				results[i], errs[i] = run.result, run.result.Err
			}
		})
	}
	workers.Wait()
	if err := errors.Join(errs...); ctx.Err() == nil || err == nil {
		return results, err
	}
	return results, ctx.Err()
}

func (c *Converter) inputSize(jobs []Job) (size int64) {
	for _, job := range jobs {
		info := stat(job.In, asFile(c.Stdin))
		if info == nil || !info.Mode().IsRegular() {
			return 0
		}
		size += info.Size()
	}
	return size
}

type meter struct {
	mu       sync.Mutex
	report   func(Progress)
	progress Progress
}

func (m *meter) advance(octets int64, frames int) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.progress.Read += octets
	m.progress.Speech += time.Duration(frames) * frameTime
	m.report(m.progress)
}

// conversion is a job under way.
type conversion struct {
	*Converter
	meter  *meter
	input  countingReader
	result Result
}

type countingReader struct {
	io.Reader
	count int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	return n, err
}

// interruptible stops waiting for an idle pipe when ctx ends. A read of standard
// input cannot be cancelled, so it is left behind.
func interruptible(ctx context.Context, file *os.File) io.ReadCloser {
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(w, file)
		w.CloseWithError(err)
	}()
	return r
}

func (c *conversion) convert(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	job := c.result.Job
	c.input.Reader = c.Stdin
	if job.In.Path != Stdio {
		file, err := os.Open(job.In.Path)
		if err != nil {
			return about(job.inName(), err)
		}
		defer file.Close()
		c.input.Reader = file
	}
	if file := asFile(c.input.Reader); file != nil && c.inputSize([]Job{job}) == 0 {
		pipe := interruptible(ctx, file)
		defer pipe.Close()
		c.input.Reader = pipe
	}
	reader, err := newFrameReader(&c.input, job.In.Type, layouts[job.Out.Type].paired)
	if err != nil {
		return about(job.inName(), err)
	}
	out := &output{Writer: c.Stdout}
	if job.Out.Path != Stdio {
		if out, err = createOutput(job.Out.Path); err != nil {
			return about(job.outName(), err)
		}
		defer out.discard()
	}
	write, err := newFrameWriter(out.Writer, job.Out.Type)
	if err != nil {
		return about(job.outName(), err)
	}
	if err := c.copyFrames(ctx, reader, write); err != nil {
		return err
	}
	return about(job.outName(), out.commit())
}

func (c *conversion) copyFrames(ctx context.Context, reader frameReader, write frameWriter) error {
	job := c.result.Job
	b := &batch{frames: make([]Frame, fileBatch)}
	if c.inputSize([]Job{job}) == 0 {
		b.frames = b.frames[:pipeBatch]
	}
	for ended := false; !ended; {
		err := reader.read(b)
		ended = errors.Is(err, io.EOF)
		switch {
		case ctx.Err() != nil: // An interrupt also ends the pipe, and that end is not the speech's.
			return ctx.Err()
		case err != nil && !ended:
			return about(job.inName(), err)
		}
		if err := write(b); err != nil {
			return about(job.outName(), err)
		}
		c.count(b)
	}
	return nil
}

func (c *conversion) count(b *batch) {
	c.result.Frames += int64(len(b.frames))
	c.result.Warning = b.warning
	for i := range b.frames {
		if b.frames[i].Bad {
			c.result.BadFrames++
		}
	}
	c.meter.advance(c.input.count, len(b.frames))
	c.input.count = 0
}
