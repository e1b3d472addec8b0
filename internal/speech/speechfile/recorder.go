package speechfile

import (
	"cmp"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/audio"
	"github.com/tetraphone/tetraphone/codec/acelp"
)

// maxBacklog is how much speech may wait for a stalled disk.
const maxBacklog = 2 * time.Minute

// Recorder writes speech to a WAV file without making its caller wait for the
// disk. The file is playable at every moment. It is safe for concurrent use.
type Recorder struct {
	path string
	wake chan struct{} // holds a token while there is work
	done chan struct{}

	mu      sync.Mutex
	queue   []segment
	backlog time.Duration // in queue
	dropped time.Duration
	closed  bool
	err     error
}

// segment is speech at one rate.
type segment struct {
	rate    int
	samples []int16
}

type recordingFile interface {
	io.WriteSeeker
	io.WriterAt
	io.Closer
}

func newRecorder(path string, file recordingFile) (*Recorder, error) {
	wav, err := audio.NewWAVWriter(file, acelp.SampleRate)
	if err != nil {
		return nil, err
	}
	r := &Recorder{path: path, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go r.run(&resamplingWriter{file: file, wav: wav})
	return r, nil
}

// Path returns the file's name.
func (r *Recorder) Path() string { return r.path }

// Write queues a copy of samples and returns at once. The file takes the rate
// of the first Write, and speech at another is resampled. After Close or an
// error it does nothing.
func (r *Recorder) Write(rate int, samples []int16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || r.err != nil || len(samples) == 0 {
		return
	}
	length := time.Duration(len(samples)) * time.Second / time.Duration(max(rate, 1)) // The writer reports a bad rate.
	if r.backlog >= maxBacklog {
		r.dropped += length
		return
	}
	if len(r.queue) == 0 || r.queue[len(r.queue)-1].rate != rate {
		r.queue = append(r.queue, segment{rate: rate})
	}
	last := &r.queue[len(r.queue)-1]
	last.samples = append(last.samples, samples...)
	r.backlog += length
	r.signal()
}

func (r *Recorder) signal() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Err reports, while the recording runs, that speech is not reaching the file.
func (r *Recorder) Err() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil && r.dropped > 0 {
		return fmt.Errorf("%s: %v of speech is missing because the disk did not keep up", r.path, r.dropped)
	}
	return about(r.path, r.err)
}

// Close writes what is queued and returns [Recorder.Err]. It may be repeated.
func (r *Recorder) Close() error {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.signal()
	<-r.done
	return r.Err()
}

func (r *Recorder) run(w *resamplingWriter) {
	defer close(r.done)
	for closed := false; !closed; {
		<-r.wake
		r.mu.Lock()
		queue := r.queue
		r.queue, r.backlog, closed = nil, 0, r.closed
		r.mu.Unlock()
		for _, s := range queue {
			r.note(w.write(s))
		}
	}
	r.note(w.flush())
	r.note(w.file.Close())
}

func (r *Recorder) note(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = cmp.Or(r.err, err)
}

// resamplingWriter is a WAV file that takes segments of any rate.
type resamplingWriter struct {
	file      recordingFile
	wav       *audio.WAVWriter
	fileRate  int // 0 until the first segment
	inputRate int
	resampler *audio.Resampler // from inputRate to fileRate
	buffer    []int16
}

func (w *resamplingWriter) write(s segment) (err error) {
	if w.fileRate == 0 {
		if err := w.start(s.rate); err != nil {
			return err
		}
	}
	if s.rate != w.inputRate {
		if err := w.flush(); err != nil {
			return err
		}
		if w.resampler, err = audio.NewResampler(s.rate, w.fileRate); err != nil {
			w.inputRate = 0
			return err
		}
		w.inputRate = s.rate
	}
	w.buffer = w.resampler.Append(w.buffer[:0], s.samples)
	return w.wav.Write(w.buffer)
}

// start replaces the header that kept the empty file playable.
func (w *resamplingWriter) start(rate int) error {
	if _, err := w.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	wav, err := audio.NewWAVWriter(w.file, rate)
	if err == nil {
		w.wav, w.fileRate = wav, rate
	}
	return err
}

func (w *resamplingWriter) flush() error {
	if w.resampler == nil {
		return nil
	}
	return w.wav.Write(w.resampler.Flush(w.buffer[:0]))
}
