// Package locust makes a load run a worker of a Locust master (2.12), which then
// says how many callers there are and shows their statistics.
package locust

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
)

const (
	beat = time.Second
	// The master gives a worker up after three heartbeats.
	writeWait = 5 * time.Second
	// patience is how long a master that is not there is waited for.
	patience = 5 * time.Minute
	// anyVersion skips the master's check of the worker's release.
	anyVersion = -1
	noShare    = -1
)

// The states that the master is told.
const ready, running = "ready", "running"

// Config sets up a [Worker].
type Config struct {
	// Name tells this worker from all others.
	Name string
	Dial func(context.Context) (net.Conn, error)
	// NeedsShare says that the workers have one list of users, which must be dealt out.
	NeedsShare bool
	// Scale is told how many callers there are to be, always with the same share. It must not block.
	Scale func(share users.Share, callers int)
	Tell  func(string)
}

// Worker keeps in touch with the master.
type Worker struct {
	config Config

	// Only Run touches these. Share is zero until one is dealt.
	conn       net.Conn
	writeErr   error
	share      users.Share
	index      int
	state      string
	population population
	usage      usage

	mu     sync.Mutex
	unsent figures.Figures
}

// NewWorker returns a Worker that has not connected yet.
func NewWorker(config Config) *Worker { return &Worker{config: config} }

// Note adds figures to the next statistics. It is safe for concurrent use.
func (w *Worker) Note(latest *figures.Figures) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unsent.Add(latest)
}

var errQuit = errors.New("the master has quit")

// finalError is a failure that connecting again cannot mend.
type finalError struct{ error }

// Run obeys the master until that quits or ctx ends. Without a master the
// callers stop, since nobody else could stop them, and it connects again.
func (w *Worker) Run(ctx context.Context) error {
	for seen, told := time.Now(), false; ; {
		joined, err := w.join(ctx)
		w.scale(nil)
		switch {
		case errors.Is(err, errQuit), errors.Is(err, context.Canceled):
			return nil
		case errors.As(err, new(finalError)):
			return err
		case joined:
			seen, told = time.Now(), true
			w.config.Tell(fmt.Sprintf("lost the Locust master (%v); hanging up, and waiting for it", err))
		case time.Since(seen) > patience:
			return fmt.Errorf("there has been no Locust master for %v: %w", patience, err)
		case !told:
			told = true
			w.config.Tell(fmt.Sprintf("waiting for the Locust master: %v", err))
		}
		select {
		case <-time.After(beat):
		case <-ctx.Done():
			return nil
		}
	}
}

func (w *Worker) join(ctx context.Context) (joined bool, err error) {
	if w.conn, err = w.config.Dial(ctx); err != nil {
		return false, err
	}
	conn := w.conn
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(writeWait)) // a closed connection fails the handshake
	if err := shakeHands(conn, w.config.Name); err != nil {
		return false, err
	}
	_ = conn.SetDeadline(time.Time{})

	orders, over := make(chan message[order]), make(chan struct{})
	defer close(over)
	var readErr error
	go func() {
		defer close(orders)
		for reader := bufio.NewReader(conn); ; {
			var m message[order]
			m, readErr = readOrder(reader)
			if readErr != nil {
				return
			}
			select {
			case orders <- m:
			case <-over:
				return
			}
		}
	}()
	if err = w.serve(ctx, orders); err == nil {
		err = readErr
	}
	return true, err
}

// serve returns nil only when the orders have ended.
func (w *Worker) serve(ctx context.Context, orders <-chan message[order]) error {
	w.writeErr, w.state = nil, ready
	if w.config.NeedsShare {
		// Asked first, so that the answer comes before any order to start.
		held := claim{noShare}
		if w.share.Of > 0 {
			held.Index = w.share.Index
		}
		send(w, shareMessage, held)
	}
	send(w, "client_ready", anyVersion)
	for beats := time.Tick(beat); w.writeErr == nil; {
		select {
		case m, open := <-orders:
			if !open {
				return nil
			}
			if err := w.obey(m); err != nil {
				w.leave()
				return err
			}
		case <-beats:
			cpu, bytes := w.usage.measure()
			send(w, "heartbeat", heartbeat{w.state, cpu, bytes})
			w.sendStats()
		case <-ctx.Done():
			w.leave()
			return ctx.Err()
		}
	}
	return w.writeErr
}

func (w *Worker) leave() {
	w.scale(nil)
	w.sendStats()
	send[*struct{}](w, "quit", nil)
}

func (w *Worker) obey(m message[order]) error {
	switch m.Type {
	case "ack":
		w.index = m.Data.Index
		w.config.Tell(fmt.Sprintf("joined the Locust master as worker %d", w.index))
	case shareMessage:
		return w.takeShare(users.Share{Index: m.Data.Index, Of: m.Data.Of})
	case "spawn":
		// A locustfile that deals no shares leaves us the workers' own numbers.
		if w.config.NeedsShare && w.share.Of == 0 {
			if err := w.takeShare(users.Share{Index: w.index, Of: m.Data.Options.Workers}); err != nil {
				return err
			}
		}
		send[*struct{}](w, "spawning", nil)
		w.scale(m.Data.Users)
		w.state = running
		send(w, "spawning_complete", w.population)
	case "stop":
		w.scale(nil)
		w.sendStats()
		w.state = ready
		send[*struct{}](w, "client_stopped", nil)
		send(w, "client_ready", anyVersion)
	case "quit":
		return errQuit
	}
	return nil
}

func (w *Worker) takeShare(share users.Share) error {
	switch {
	case w.share.Of > 0 && share != w.share:
		return finalError{errors.New("the master has given our users to another worker; start this one again")}
	case share.Index < 0 || share.Index >= share.Of || share.Of > users.Max:
		return finalError{fmt.Errorf("the users are dealt out to %d workers already; raise the master's --expect-workers, or give each worker a --share", share.Of)}
	}
	if w.share != share {
		w.share = share
		w.config.Tell(fmt.Sprintf("took share %v of the users", share))
	}
	return nil
}

func (w *Worker) scale(classes map[string]int) {
	before := w.population.Count
	w.population = population{Users: map[string]int{}}
	for class, count := range classes {
		w.population.Users[class] = min(max(count, 0), users.Max)
		w.population.Count = min(w.population.Count+w.population.Users[class], users.Max)
	}
	if classes != nil || before > 0 {
		w.config.Scale(w.share, w.population.Count)
	}
}

func (w *Worker) sendStats() {
	w.mu.Lock()
	latest := w.unsent
	w.unsent = figures.Figures{}
	w.mu.Unlock()
	send(w, "stats", newStats(time.Now(), &latest, w.population))
}

// send keeps the first failure, which ends the connection.
func send[Data any](w *Worker, kind string, data Data) {
	if w.writeErr != nil {
		return
	}
	var body []byte
	body, w.writeErr = msgpack.Marshal(message[Data]{Type: kind, Data: data, Node: w.config.Name})
	if w.writeErr == nil {
		_ = w.conn.SetWriteDeadline(time.Now().Add(writeWait)) // a closed connection fails the write
		_, w.writeErr = w.conn.Write(newFrame(0, body))
	}
}
