package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/testkit/capturetest"
	"github.com/tetraphone/tetraphone/media/payload"
)

// burstFrames is 6 s of speech.
const burstFrames = 200

// write makes up a capture of at least the given packets, in waves of calls that
// are up together. In each, either side talks once under floor control. Three in
// four have TETRA_ACELP_BB, and the rest audio/TETRA.
func write(ctx context.Context, w io.Writer, packets, calls int) (written int, err error) {
	buffered := bufio.NewWriterSize(w, 1<<16)
	file, err := capture.NewWriter(onlyWriter{buffered})
	if err != nil {
		return 0, err
	}
	frames, script := capturetest.Frames(burstFrames), capturetest.New()
	for number := 0; written < packets && file.Err() == nil && ctx.Err() == nil; {
		start := script.Now
		for i := range calls {
			format := payload.BB
			number++
			if number%4 == 0 {
				format = payload.TETRA
			}
			script.Now = start.Add(time.Duration(i) * time.Second / time.Duration(calls))
			script.NewCall(number, format.Params()).Converse(frames)
		}
		script.Record(file)
		written, script.Datagrams = written+len(script.Datagrams), script.Datagrams[:0]
	}
	return written, errors.Join(ctx.Err(), file.Err(), buffered.Flush())
}

// onlyWriter hides a buffer, which the capture would flush after every packet.
type onlyWriter struct{ io.Writer }

func writeFile(ctx context.Context, path string, packets, calls int) (written int, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	written, err = write(ctx, file, packets, calls)
	return written, errors.Join(err, file.Close())
}
