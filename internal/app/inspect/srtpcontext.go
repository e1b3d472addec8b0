package inspect

import (
	"errors"
	"strings"

	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

var (
	errNoKey       = errors.New("its key is not held")
	errUnauthentic = errors.New("it fails its check: the key is another, or the packet was changed or replayed")
)

// srtpContext removes SRTP from one kind of packet in one direction. The zero value
// takes clear packets, and those that name a MIKEY key that is held.
type srtpContext struct {
	// secure says that SDP has agreed on SRTP.
	secure, sdes bool
	opener       leg.Opener
	// key is the MIKEY key of opener, if hasKey.
	key    mikey.Key
	hasKey bool
	// told is the failure that has been noted.
	told error
}

func (c *srtpContext) agree(secure bool, sdes srtpkey.Master) {
	c.secure, c.sdes = secure, false
	if sdes.IsZero() {
		return
	}
	if next, err := c.opener.Next(srtpkey.Set{Receive: sdes}); err == nil {
		c.opener, c.sdes, c.hasKey = next, true, false
	}
}

// open returns a packet in the clear. The header is nil for RTCP.
func (c *srtpContext) open(keys *keyring, data []byte, header *rtp.Header) ([]byte, error) {
	key, named := keys.named(data, header != nil)
	switch {
	case named && (!c.hasKey || key.ID() != c.key.ID()):
		return c.openWithNew(keys, key, data, header)
	case named || c.sdes:
		return openWith(c.opener, data, header)
	case c.secure:
		return nil, errNoKey
	}
	return data, nil
}

// openWithNew changes to a key only if that opens the packet.
func (c *srtpContext) openWithNew(keys *keyring, key mikey.Key, data []byte, header *rtp.Header) ([]byte, error) {
	for _, set := range keys.srtpKeys(key) {
		next, err := c.opener.Next(set)
		if err != nil {
			continue
		}
		if packet, err := openWith(next, data, header); err == nil {
			c.opener, c.key, c.hasKey, c.sdes = next, key, true, false
			return packet, nil
		}
	}
	return nil, errUnauthentic
}

func openWith(opener leg.Opener, data []byte, header *rtp.Header) (packet []byte, err error) {
	if header != nil {
		packet, err = opener.RTP(data, header)
	} else {
		packet, err = opener.RTCP(data)
	}
	if err != nil {
		return nil, errUnauthentic
	}
	return packet, nil
}

// keying says where the key came from, in the words of [Call.Keying].
func (c *srtpContext) keying() string {
	switch {
	case c.hasKey:
		return "mikey-" + strings.ToLower(c.key.Type().String())
	case c.sdes:
		return "sdes"
	case c.secure:
		return "unknown"
	}
	return "none"
}
