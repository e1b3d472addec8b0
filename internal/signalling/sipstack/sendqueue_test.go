package sipstack

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/siptext"
)

// A pipe has no buffer, so it is a connection whose peer has stopped reading.
func stalledStream(t *testing.T) (*stream, net.Conn) {
	t.Helper()
	ours, theirs := net.Pipe()
	t.Cleanup(func() { theirs.Close() })
	return newStream(TCP, ours, nil), theirs
}

func TestAReaderRepliesWithoutWaitingForThePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, theirs := stalledStream(t)
		began, sent := time.Now(), make(chan error, 1)
		go func() { sent <- s.write([]byte("INVITE 1,")) }()
		synctest.Wait()
		err := errors.Join(s.write([]byte("SIP/2.0 503,")), s.write([]byte("ACK 2,")), s.write([]byte(siptext.Pong)))
		if err != nil || time.Since(began) > 0 || len(sent) > 0 {
			t.Fatalf("the replies took %v and gave %v; %d requests claim to have left", time.Since(began), err, len(sent))
		}
		go s.queue.close(time.Now().Add(drainWait))
		if got, _ := io.ReadAll(theirs); string(got) != "INVITE 1,SIP/2.0 503,ACK 2,\r\n" || <-sent != nil {
			t.Errorf("the peer got %q", got)
		}
	})
}

func TestAPeerThatNeverReadsIsCutOffInBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, theirs := stalledStream(t)
		reply := append([]byte("SIP/2.0 503"), make([]byte, 1013)...)
		taken, err := 0, s.write(reply)
		for ; err == nil; err = s.write(reply) {
			taken += len(reply)
		}
		if _, closed := theirs.Write([]byte(siptext.Ping)); taken != maxPosted || !errors.Is(err, os.ErrDeadlineExceeded) || closed == nil {
			t.Errorf("%d octets were taken, then %v; the peer's write gave %v", taken, err, closed)
		}
	})
}
