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

// lock removes SRTP from one kind of packet in one direction. The zero value
// takes clear packets, and those that name a MIKEY key that is held.
type lock struct {
	// secure says that SDP has agreed on SRTP.
	secure, sdes bool
	opener       leg.Opener
	// key is the MIKEY key of opener, if hasKey.
	key    mikey.Key
	hasKey bool
	// told is the failure that has been noted.
	told error
}

func (l *lock) agree(secure bool, sdes srtpkey.Master) {
	l.secure, l.sdes = secure, false
	if sdes.IsZero() {
		return
	}
	if next, err := l.opener.Next(srtpkey.Set{Receive: sdes}); err == nil {
		l.opener, l.sdes, l.hasKey = next, true, false
	}
}

// open returns a packet in the clear. The header is nil for RTCP.
func (l *lock) open(keys *keyring, data []byte, header *rtp.Header) ([]byte, error) {
	key, named := keys.named(data, header != nil)
	switch {
	case named && (!l.hasKey || key.ID() != l.key.ID()):
		return l.openWithNew(keys, key, data, header)
	case named || l.sdes:
		return openWith(l.opener, data, header)
	case l.secure:
		return nil, errNoKey
	}
	return data, nil
}

// openWithNew changes to a key only if that opens the packet.
func (l *lock) openWithNew(keys *keyring, key mikey.Key, data []byte, header *rtp.Header) ([]byte, error) {
	for _, set := range keys.srtpKeys(key) {
		next, err := l.opener.Next(set)
		if err != nil {
			continue
		}
		if packet, err := openWith(next, data, header); err == nil {
			l.opener, l.key, l.hasKey, l.sdes = next, key, true, false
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

// keying says where the lock's key came from, in the words of [Call.Keying].
func (l *lock) keying() string {
	switch {
	case l.hasKey:
		return "mikey-" + strings.ToLower(l.key.Type().String())
	case l.sdes:
		return "sdes"
	case l.secure:
		return "unknown"
	}
	return "none"
}
