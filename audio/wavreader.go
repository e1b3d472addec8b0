package audio

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/tetraphone/tetraphone/internal/base/pcm"
)

const (
	riffHeaderSize  = 12
	chunkHeaderSize = 8

	// unknownSize is the size of a chunk that runs to the end of the file.
	unknownSize = math.MaxUint32

	// maxChunks is the most chunks that may come before the samples.
	maxChunks = 1024

	wavBufferSize = 32 << 10

	convertCommand = "ffmpeg -i IN -c:a pcm_s16le OUT.wav"
)

// FormatError reports a file that is damaged, cut short or of another format,
// as opposed to one that could not be read.
type FormatError struct {
	Problem string
	Remedy  string
}

func (e *FormatError) Error() string { return e.Problem + "; " + e.Remedy }

func damaged(format string, args ...any) error {
	return &FormatError{
		Problem: "not a valid WAV file: " + fmt.Sprintf(format, args...),
		Remedy:  "copy or export it again",
	}
}

func foreign(name string) error {
	return &FormatError{
		Problem: "the file is " + name + ", not plain WAV",
		Remedy:  "convert it with: " + convertCommand,
	}
}

// WAVReader is a [Source] that streams a WAV file, mixed down to mono.
//
// It reads RIFF, big-endian RIFX and RF64, plain or extensible, with integer,
// floating-point, A-law or µ-law samples in up to 1024 channels, and files of
// unknown length as they come out of a pipe. Up to 1024 chunks may come before
// the samples. It never seeks, and its memory does not depend on the file.
type WAVReader struct {
	in     *bufio.Reader
	format wavFormat
	size   int64 // octets of samples, or -1 if they run to the end of the file
	taken  int64
	err    error
}

// NewWAVReader reads as far as the first sample. Faults of the file itself,
// here and in Read, are of type [*FormatError].
func NewWAVReader(r io.Reader) (*WAVReader, error) {
	w := &WAVReader{in: bufio.NewReaderSize(r, wavBufferSize)}
	err := w.readHeader()
	if errors.Is(err, io.EOF) {
		return nil, damaged("it ends before its samples begin")
	}
	if err != nil {
		return nil, err
	}
	return w, nil
}

// Rate returns the file's sample rate.
func (w *WAVReader) Rate() int { return w.format.rate }

// Length returns the number of samples that the header promises, if it does.
func (w *WAVReader) Length() (samples int64, known bool) {
	if w.size < 0 {
		return 0, false
	}
	return w.size / int64(w.format.blockSize()), true
}

// Read implements [Source]. A file that ends early gives all its samples and
// then a [*FormatError].
func (w *WAVReader) Read(samples []int16) (int, error) {
	n := 0
	for n < len(samples) && w.err == nil {
		n += w.readBuffer(samples[n:])
	}
	if n > 0 {
		return n, nil
	}
	return 0, w.err
}

func (w *WAVReader) readBuffer(samples []int16) int {
	blockSize := w.format.blockSize()
	count := min(len(samples), (wavBufferSize-1)/blockSize)
	if w.size >= 0 {
		count = int(min(int64(count), (w.size-w.taken)/int64(blockSize)))
	}
	if count == 0 {
		w.err = io.EOF
		return 0
	}
	blocks, err := w.peekSamples(count * blockSize)
	count = len(blocks) / blockSize
	w.format.decode(samples[:count], blocks)
	_, _ = w.in.Discard(len(blocks)) // It cannot fail after Peek.
	w.taken += int64(len(blocks))
	w.err = err
	if errors.Is(err, io.EOF) {
		w.err = w.checkEnd()
	}
	return count
}

// peekSamples leaves out the zero that pads a file of unknown length. Among
// samples of one octet it would be a loud click.
func (w *WAVReader) peekSamples(size int) ([]byte, error) {
	if w.size >= 0 || w.format.blockSize() > 1 {
		return w.in.Peek(size)
	}
	octets, err := w.in.Peek(size + 1)
	n := len(octets)
	if n > size || n > 0 && octets[n-1] == 0 && (w.taken+int64(n))%2 == 0 {
		n--
	}
	return octets[:n], err
}

// checkEnd judges the end of the file.
func (w *WAVReader) checkEnd() error {
	blockSize := int64(w.format.blockSize())
	seconds := func(octets int64) float64 { return float64(octets/blockSize) / float64(w.format.rate) }
	problem := fmt.Sprintf("the WAV file is cut short: it ends after %.3f s", seconds(w.taken))
	switch partial := w.taken % blockSize; {
	case w.size >= 0:
		problem += fmt.Sprintf(" of the %.3f s that its header promises", seconds(w.size))
	case partial == 0, partial == 1 && w.taken%2 == 0: // The odd octet pads the chunk.
		return io.EOF
	default:
		problem += ", in the middle of a sample"
	}
	return &FormatError{Problem: problem, Remedy: "copy it again, or keep what is there with: " + convertCommand}
}

// readHeader walks the chunks up to the data chunk.
//
//	| "RIFF" | size (4) | "WAVE" | chunk ...
//	chunk: | name (4) | size (4) | content | a zero if the size is odd |
func (w *WAVReader) readHeader() error {
	order, riffSize, err := w.readRIFF()
	if err != nil {
		return err
	}
	position, largeSize := int64(riffHeaderSize), int64(-1)
	for range maxChunks {
		header, err := w.in.Peek(chunkHeaderSize)
		if err != nil {
			return err
		}
		name, size := string(header[:4]), int64(order.Uint32(header[4:]))
		_, _ = w.in.Discard(chunkHeaderSize) // It cannot fail after Peek.
		position += chunkHeaderSize
		switch name {
		case "data":
			if w.format.channels == 0 {
				return foreign("WAV without a fmt chunk before its samples")
			}
			w.size = dataSize(size, largeSize, chunkHeaderSize+riffSize > position && !isPlaceholder(riffSize))
			return nil
		case "fmt ":
			err = w.readFormat(size, order)
		case "ds64":
			largeSize, err = w.readLargeSize()
		}
		if err != nil {
			return err
		}
		if err := w.skipChunk(size); err != nil {
			return err
		}
		position += size + size%2
	}
	return damaged("more than %d chunks come before its samples", maxChunks)
}

func (w *WAVReader) readRIFF() (order binary.ByteOrder, size int64, err error) {
	head, err := w.in.Peek(identifyOctets)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	if pcm.Identify(head) != "WAV" {
		return nil, 0, notWAV(head)
	}
	switch string(head[:4]) {
	case "RIFF", "RF64", "BW64":
		order = binary.LittleEndian
	case "RIFX":
		order = binary.BigEndian
	default:
		return nil, 0, notWAV(head)
	}
	size = int64(order.Uint32(head[4:]))
	_, err = w.in.Discard(riffHeaderSize)
	return order, size, err
}

func (w *WAVReader) readFormat(size int64, order binary.ByteOrder) error {
	chunk, err := w.in.Peek(int(min(size, extensibleFormatSize)))
	if err != nil {
		return err
	}
	w.format, err = parseWAVFormat(chunk, order)
	return err
}

// readLargeSize returns the data size in RF64's ds64 chunk (EBU Tech 3306).
//
//	| RIFF size (8) | data size (8) | ...
func (w *WAVReader) readLargeSize() (int64, error) {
	chunk, err := w.in.Peek(16)
	if err != nil {
		return 0, err
	}
	return int64(binary.LittleEndian.Uint64(chunk[8:])), nil
}

// skipChunk also copes with writers that leave out the padding of an odd chunk.
func (w *WAVReader) skipChunk(size int64) error {
	if _, err := io.CopyN(io.Discard, w.in, size); err != nil || size%2 == 0 {
		return err
	}
	next, err := w.in.Peek(4)
	if err != nil {
		return err
	}
	switch string(next) {
	case "fmt ", "data", "fact", "LIST":
		return nil
	}
	_, err = w.in.Discard(1)
	return err
}

// dataSize returns the octets of samples, or -1 if the writer did not know. A
// size of zero is believed only if the RIFF size says that other chunks follow.
func dataSize(size, largeSize int64, moreFollows bool) int64 {
	switch {
	case size == unknownSize && largeSize > 0:
		return largeSize
	case isPlaceholder(size), size == 0 && !moreFollows:
		return -1
	}
	return size
}

// isPlaceholder recognises the sizes near 2 and 4 GiB that programs put in
// the header when they write to a pipe.
func isPlaceholder(size int64) bool {
	const margin = 1 << 16
	return size >= 1<<31-margin && size <= 1<<31+margin || size >= 1<<32-margin
}
