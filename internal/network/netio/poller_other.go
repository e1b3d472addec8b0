//go:build !linux || !(amd64 || arm64)

package netio

import (
	"errors"
	"net/netip"
	"time"
)

const canPoll = false

type sendBatch struct{}

func (*sendBatch) hold()    {}
func (*sendBatch) release() {}
func (*sendBatch) close()   {}

type poller struct{}

func newPoller(time.Time, *sendBatch) (*poller, error)   { return nil, errors.ErrUnsupported }
func (*poller) bind(netip.AddrPort, uint8) (conn, error) { return nil, errors.ErrUnsupported }
func (*poller) close()                                   {}
