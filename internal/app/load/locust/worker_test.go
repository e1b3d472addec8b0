package locust

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
)

type object = map[string]any

// master plays Locust's part. The interop tests have the real one.
type master struct {
	t      *testing.T
	worker *Worker
	calls  chan net.Conn
	conn   net.Conn
	scales []string
	ended  chan error
}

func withMaster(t *testing.T, test func(*master)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m := &master{t: t, calls: make(chan net.Conn), ended: make(chan error, 1)}
		m.worker = NewWorker(Config{
			Name: "w", NeedsShare: true, Tell: func(string) {},
			Scale: func(share users.Share, callers int) { m.scales = append(m.scales, fmt.Sprint(share, ":", callers)) },
			Dial: func(context.Context) (net.Conn, error) {
				ours, theirs := net.Pipe()
				select {
				case m.calls <- theirs:
					return ours, nil
				case <-time.After(time.Second):
					return nil, errors.New("refused")
				}
			},
		})
		go func() { m.ended <- m.worker.Run(t.Context()) }()
		test(m)
	})
}

// accept returns the share that the worker claims.
func (m *master) accept() string {
	m.conn = <-m.calls
	_, _ = io.ReadFull(m.conn, make([]byte, greetingSize))
	_, _ = m.conn.Write(greeting())
	if _, body, _ := readFrame(m.conn); !bytes.HasSuffix(body, []byte("DEALER\x08Identity\x00\x00\x00\x01w")) {
		m.t.Fatalf("the worker's READY is %q", body)
	}
	_, _ = m.conn.Write(newFrame(commandFrame, []byte("\x05READY")))
	claimed := m.await(shareMessage)
	m.await("client_ready")
	return claimed
}

func (m *master) await(kind string) string {
	for {
		_, body, err := readFrame(m.conn)
		var got message[msgpack.RawMessage]
		if err = errors.Join(err, msgpack.Unmarshal(body, &got)); err != nil {
			m.t.Fatalf("no %s: %v", kind, err)
		}
		if got.Type == kind {
			var data object
			decoder := msgpack.NewDecoder(bytes.NewReader(got.Data))
			_ = decoder.Decode(&data) // not all have an object
			return fmt.Sprint(data)
		}
	}
}

func frameOf(kind string, data any) []byte {
	body, _ := msgpack.Marshal([]any{kind, data, "w"})
	return newFrame(0, body)
}

func (m *master) tell(kind string, data any) { _, _ = m.conn.Write(frameOf(kind, data)) }

func spawnOf(callers int) object {
	return object{"user_classes_count": object{"Caller": callers}, "host": strings.Repeat("x", 300), "parsed_options": object{"expect_workers": 3, "tags": nil}}
}

func (m *master) spawn(callers int) string {
	m.tell("spawn", spawnOf(callers))
	return m.await("spawning_complete")
}

func TestWorkerOutlivesItsMaster(t *testing.T) {
	withMaster(t, func(m *master) {
		first := m.accept()
		m.tell(shareMessage, object{"index": 1, "of": 2})
		m.tell("ack", object{"index": 7})
		spawned := m.spawn(5)
		beat := m.await("heartbeat")
		m.tell("stop", nil)
		m.await("client_ready")
		m.spawn(3)
		_ = m.conn.Close()
		time.Sleep(time.Minute)
		again := m.accept()
		m.spawn(4)
		m.tell("quit", nil)
		m.await("quit")
		if err := <-m.ended; err != nil || first != "map[index:-1]" || again != "map[index:1]" || !strings.Contains(beat, "state:running") ||
			spawned != "map[user_classes_count:map[Caller:5] user_count:5]" || !slices.Equal(m.scales, []string{"2/2:5", "2/2:0", "2/2:3", "2/2:0", "2/2:4", "2/2:0"}) {
			m.t.Error(err, first, again, beat, spawned, m.scales)
		}
	})
}

func TestWorkerGoesByItsNumberIfNoShareIsDealt(t *testing.T) {
	withMaster(t, func(m *master) {
		m.accept()
		m.tell("ack", object{"index": 2})
		m.spawn(1)
		m.tell(shareMessage, object{"index": -1, "of": 3})
		m.await("quit")
		if err := <-m.ended; err == nil || !strings.Contains(err.Error(), "another worker") || !slices.Equal(m.scales, []string{"3/3:1", "3/3:0"}) {
			m.t.Error(err, m.scales)
		}
	})
}

func TestWorkerWithoutAShareLeaves(t *testing.T) {
	withMaster(t, func(m *master) {
		m.accept()
		m.tell("ack", object{"index": 3})
		m.tell("spawn", spawnOf(1))
		m.await("quit")
		if err := <-m.ended; err == nil || !strings.Contains(err.Error(), "--expect-workers") || m.scales != nil {
			m.t.Error(err, m.scales)
		}
	})
}

func TestWorkerGivesUpAnAbsentMaster(t *testing.T) {
	withMaster(t, func(m *master) {
		if err := <-m.ended; err == nil || !strings.Contains(err.Error(), "no Locust master for 5m") {
			m.t.Error(err)
		}
	})
}

func TestStats(t *testing.T) {
	f := &figures.Figures{Counts: figures.Counts{figures.Completed: 4, figures.CallsCompleted: 2, figures.CallsFailed: 1}}
	f.Fail("no response")
	for _, d := range []time.Duration{time.Millisecond, 147 * time.Millisecond, 3432 * time.Millisecond} {
		f.Times[figures.Setup].Record(d)
	}
	s := newStats(time.Unix(9, 0), f, population{})
	setup, call := s.Entries[0], s.Entries[1]
	if len(s.Entries) != 2 || fmt.Sprint(setup.Times) != "map[1:1 150:1 3400:1]" || *setup.Least != 1 || call.Untimed != 3 || call.FailuresBySecond[9] != 1 ||
		s.Total.Requests != 6 || s.Total.Failures != 1 || len(s.Errors) != 1 {
		t.Errorf("got %+v, %+v, %+v", setup, call, s.Total)
	}
}

func TestFalseLengthsDoNotAddUp(t *testing.T) {
	const messages, mostForEach = 40, 4 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range messages {
		if _, err := readOrder(bytes.NewReader(newFrame(0, []byte("\x93\xa5spawn\xdb\x7f\xff\xff\xff")))); err == nil {
			t.Fatal("a text of 2 GB was taken")
		}
	}
	runtime.ReadMemStats(&after)
	if after.TotalAlloc-before.TotalAlloc > messages*mostForEach {
		t.Errorf("%d MB were allocated", (after.TotalAlloc-before.TotalAlloc)>>20)
	}
}

func FuzzReadOrder(f *testing.F) {
	f.Add(frameOf("spawn", spawnOf(5)))
	f.Add(append(newFrame(commandFrame, []byte("\x04PING")), frameOf("quit", nil)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := readOrder(bytes.NewReader(data)); err == nil && !bytes.Contains(data, []byte(m.Type)) {
			t.Errorf("the type %q is made up", m.Type)
		}
	})
}
