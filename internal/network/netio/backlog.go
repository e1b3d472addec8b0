package netio

import (
	"io"
	"time"
)

// Backlog reads a stream, and tells how far behind the reader is.
type Backlog struct {
	io.Reader
	// since is when the reads began to find more than they had room for.
	since time.Time
}

// Read implements io.Reader.
func (b *Backlog) Read(buffer []byte) (int, error) {
	n, err := b.Reader.Read(buffer)
	if n < len(buffer) {
		b.since = time.Time{}
	} else if b.since.IsZero() {
		b.since = time.Now()
	}
	return n, err
}

// Behind returns how long it is since the reader last caught up.
func (b *Backlog) Behind() time.Duration {
	if b.since.IsZero() {
		return 0
	}
	return time.Since(b.since)
}
