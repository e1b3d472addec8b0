package main

import (
	"fmt"
	"io"
	"sync/atomic"
)

// watchedOutput remembers that a write has failed, as to a full disk. A call
// goes on when a line cannot be printed, but must not then end as a success.
type watchedOutput struct {
	io.Writer
	failure atomic.Pointer[error]
}

// watch leaves a terminal as it is, since the screens need it so.
func watch(stdout io.Writer) (_ io.Writer, failure func() error) {
	if isTerminal(stdout) {
		return stdout, func() error { return nil }
	}
	output := &watchedOutput{Writer: stdout}
	return output, output.err
}

func unwatched(stdout io.Writer) io.Writer {
	if output, isWatched := stdout.(*watchedOutput); isWatched {
		return output.Writer
	}
	return stdout
}

func (o *watchedOutput) Write(data []byte) (int, error) {
	n, err := o.Writer.Write(data)
	if err != nil {
		failure := fmt.Errorf("some output is lost: %w", err)
		o.failure.CompareAndSwap(nil, &failure)
	}
	return n, err
}

func (o *watchedOutput) err() error {
	if failure := o.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}
