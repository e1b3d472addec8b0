package audio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

const (
	wavHeaderSize = riffHeaderSize + chunkHeaderSize + plainFormatSize + chunkHeaderSize

	// pipeSize stands for an unknown length. It is the value that sox knows,
	// and is safe with readers that take sizes for signed.
	pipeSize = 0x7ffff000
)

// WAVWriter streams samples to a 16-bit mono WAV file.
//
// It holds nothing back and corrects the header with every Write, so the file
// is complete whenever the process dies. Where it cannot go back, as on a pipe,
// the header says that the length is unknown.
type WAVWriter struct {
	out     io.Writer
	rewrite io.WriterAt // the header's place, or nil
	file    io.Closer   // if it is ours to close
	rate    int
	size    int64 // octets of samples written
	buffer  []byte
	err     error
}

// NewWAVWriter writes a header to w. It keeps the header correct if w is an
// [io.Seeker] and [io.WriterAt] that can go back.
func NewWAVWriter(w io.Writer, rate int) (*WAVWriter, error) {
	if err := checkRate(rate); err != nil {
		return nil, err
	}
	writer := &WAVWriter{out: w, rewrite: fromHere(w), rate: rate}
	if _, err := w.Write(writer.header()); err != nil {
		return nil, fmt.Errorf("writing the WAV header: %w", err)
	}
	return writer, nil
}

// CreateWAV creates or truncates a file and returns a writer that owns it.
func CreateWAV(path string, rate int) (*WAVWriter, error) {
	if err := checkRate(rate); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, err
	}
	w, err := NewWAVWriter(file, rate)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	w.file = file
	return w, nil
}

// fromHere returns a writer whose offset 0 is w's present position, or nil.
func fromHere(w io.Writer) io.WriterAt {
	file, ok := w.(interface {
		io.Seeker
		io.WriterAt
	})
	if !ok {
		return nil
	}
	position, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil
	}
	if _, err := file.WriteAt(nil, position); err != nil {
		return nil // A file in append mode refuses.
	}
	return io.NewOffsetWriter(file, position)
}

// Write appends samples. After an error, such as a full disk, the file keeps
// what fitted, and every later Write and Close returns that error.
func (w *WAVWriter) Write(samples []int16) error {
	for len(samples) > 0 && w.err == nil {
		n := min(len(samples), wavBufferSize)
		if err := w.writeBuffer(samples[:n]); err != nil {
			w.err = fmt.Errorf("the WAV file stops after %.1f s: %w", float64(w.size/pcm.SampleSize)/float64(w.rate), err)
		}
		samples = samples[n:]
	}
	return w.err
}

func (w *WAVWriter) writeBuffer(samples []int16) error {
	w.buffer = pcm.Append(w.buffer[:0], samples)
	n, err := w.out.Write(w.buffer)
	w.size += int64(n - n%pcm.SampleSize)
	if w.rewrite != nil {
		if _, headerErr := w.rewrite.WriteAt(w.header(), 0); err == nil {
			err = headerErr
		}
	}
	return err
}

// Close ends the file and returns the first error that befell it. It closes
// the underlying file only for a writer from [CreateWAV].
func (w *WAVWriter) Close() error {
	if errors.Is(w.err, errWriterClosed) {
		return nil
	}
	if w.file != nil {
		if err := w.file.Close(); w.err == nil {
			w.err = err
		}
		w.file = nil
	}
	err := w.err
	if err == nil {
		w.err = errWriterClosed
	}
	return err
}

var errWriterClosed = fmt.Errorf("writing a WAV file: %w", fs.ErrClosed)

// header is valid until w.buffer is used again.
func (w *WAVWriter) header() []byte {
	size := uint32(w.size)
	switch {
	case w.rewrite == nil:
		size = pipeSize
	case w.size > unknownSize-wavHeaderSize:
		size = unknownSize - wavHeaderSize + 1 // The samples go on beyond what a size can say.
	}
	le := binary.LittleEndian
	b := le.AppendUint32(append(w.buffer[:0], "RIFF"...), wavHeaderSize-chunkHeaderSize+size)
	b = le.AppendUint32(append(b, "WAVEfmt "...), plainFormatSize)
	b = le.AppendUint16(b, uint16(tagPCM))
	b = le.AppendUint16(b, 1) // channels
	b = le.AppendUint32(b, uint32(w.rate))
	b = le.AppendUint32(b, uint32(w.rate*pcm.SampleSize))
	b = le.AppendUint16(b, pcm.SampleSize)
	b = le.AppendUint16(b, 8*pcm.SampleSize)
	w.buffer = le.AppendUint32(append(b, "data"...), size)
	return w.buffer
}
