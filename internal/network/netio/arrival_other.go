//go:build !linux || !(amd64 || arm64)

package netio

import "net"

// ReadArrivals is [ReadAll], since this system does not tell when a datagram came.
func ReadArrivals(conn net.PacketConn, size int, receive Receiver) { ReadAll(conn, size, receive) }
