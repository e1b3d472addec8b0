package siptext

import (
	"bytes"
	"slices"
)

const maxMessage = 128 << 10

// MessageSize returns the length of the message that data begins with, or 0 if
// more is needed.
func MessageSize(data []byte) (size int, possible bool) {
	const longestStartLine = 4096
	if !Begins(data) {
		return 0, len(data) < longestStartLine && IsText(data) && !bytes.Contains(data, []byte("\n"))
	}
	size, whole := headSize(data)
	if !whole {
		return 0, len(data) < maxMessage
	}
	length, _ := parseHead(string(data[:size])).contentLength()
	size += length
	if size > len(data) {
		return 0, size < maxMessage
	}
	return size, true
}

// IsText tells a part of a connection's first message from TLS and the like.
func IsText(data []byte) bool {
	return !slices.ContainsFunc(data[:min(len(data), 32)], func(c byte) bool { return c < '\t' || c > '~' })
}
