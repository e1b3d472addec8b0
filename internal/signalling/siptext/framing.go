package siptext

import (
	"bytes"
	"slices"
	"strconv"
)

const maxMessage = 128 << 10

// The keep-alives of a stream (RFC 5626 §3.5.1).
const (
	Ping = "\r\n\r\n"
	Pong = "\r\n"
)

// FrameSize returns the length of the message or keep-alive that a stream
// begins with (RFC 3261 §18.3), which may be more than has come. It is 0 until
// the header is whole. Only CRLF ends that, as a proxy before us would have it.
func FrameSize(stream []byte) int {
	for _, keepAlive := range []string{Ping, Pong} {
		if bytes.HasPrefix(stream, []byte(keepAlive)) {
			return len(keepAlive)
		}
	}
	const emptyLine = "\r\n\r\n"
	head, _, whole := bytes.Cut(stream, []byte(emptyLine))
	if !whole {
		return 0
	}
	length, _ := contentLength(head)
	return len(head) + len(emptyLine) + length
}

// contentLength reads the first Content-Length that begins with a number. One
// that overflows counts as huge, so that its body is not taken for messages.
func contentLength(head []byte) (length int, given bool) {
	for line := range bytes.Lines(head) {
		name, _, isField := bytes.Cut(line, []byte(":"))
		value := head[len(name):] // which may be folded onto the next line
		head, name = head[len(line):], bytes.TrimRight(name, " \t")
		if !isField || !bytes.EqualFold(name, []byte("content-length")) && !bytes.EqualFold(name, []byte("l")) {
			continue
		}
		value = bytes.TrimLeft(value[1:], " \t\r\n")
		if digits := len(value) - len(bytes.TrimLeft(value, "0123456789")); digits > 0 {
			number, _ := strconv.ParseUint(string(value[:digits]), 10, 30) // or else the largest
			return int(number), true
		}
	}
	return 0, false
}

// MessageSize is [FrameSize] for a capture, which may hold other protocols and
// bare line feeds. It returns 0 until the whole message has come.
func MessageSize(data []byte) (size int, possible bool) {
	const longestStartLine = 4096
	if !Begins(data) {
		return 0, len(data) < longestStartLine && IsText(data) && !bytes.Contains(data, []byte("\n"))
	}
	size, whole := headSize(data)
	if !whole {
		return 0, len(data) < maxMessage
	}
	length, _ := contentLength(data[:size])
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
