package leg

import (
	"github.com/pion/rtp"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// Opener removes SRTP as a [Leg] does, for packets that come from no socket.
// The zero value leaves them as they are. What it returns is valid until its
// next call.
type Opener struct{ receiver *srtpReceiver }

// Next returns the Opener for new keys. It takes over o's rollover counters, and
// falls back on o for each sender who has not used the new keys yet.
func (o Opener) Next(keys srtpkey.Set) (Opener, error) {
	next, err := o.receiver.next(keys)
	return Opener{next}, err
}

// RTP opens a packet whose header has been parsed.
func (o Opener) RTP(data []byte, header *rtp.Header) ([]byte, error) {
	return o.receiver.unprotectRTP(data, header)
}

// RTCP opens reports or floor control.
func (o Opener) RTCP(data []byte) ([]byte, error) { return o.receiver.unprotectRTCP(data) }
