//go:build !linux || !(amd64 || arm64)

package netio

import (
	"errors"
	"net/netip"
	"time"
)

const canPoll = false

type outbox struct{}

func (*outbox) hold()    {}
func (*outbox) release() {}
func (*outbox) close()   {}

type poller struct{}

func newPoller(time.Time, *outbox) (*poller, error)      { return nil, errors.ErrUnsupported }
func (*poller) bind(netip.AddrPort, uint8) (conn, error) { return nil, errors.ErrUnsupported }
func (*poller) close()                                   {}
