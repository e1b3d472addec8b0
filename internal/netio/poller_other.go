//go:build !linux || !(amd64 || arm64)

package netio

import (
	"errors"
	"net/netip"
)

const canPoll = false

type poller struct{}

func newPoller() (*poller, error)                        { return nil, errors.ErrUnsupported }
func (*poller) bind(netip.AddrPort, uint8) (conn, error) { return nil, errors.ErrUnsupported }
func (*poller) close()                                   {}
