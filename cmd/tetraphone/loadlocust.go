package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load"
	"github.com/tetraphone/tetraphone/internal/app/load/locust"
	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// scaling is the master's latest wish.
type scaling struct {
	share   users.Share
	callers int
}

func (r *loadRun) newWorker(scales chan scaling) (*locust.Worker, error) {
	_, port, _ := net.SplitHostPort(r.LocustMaster)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, badUsage("--locust: write the master as HOST:PORT, such as 127.0.0.1:5557")
	}
	host, _ := os.Hostname() // the rest tells workers apart
	dialer := &net.Dialer{Timeout: 5 * time.Second}
	return locust.NewWorker(locust.Config{
		Name: fmt.Sprintf("%.64s_%.12s", host, rand.Text()), NeedsShare: len(r.Users) > 1 && r.Share.Of == 0,
		Dial: func(ctx context.Context) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", r.LocustMaster) },
		Tell: func(text string) { r.print(console.Note("locust", text)) },
		Scale: func(share users.Share, callers int) {
			select {
			case <-scales: // one that is out of date
			default:
			}
			scales <- scaling{cmp.Or(r.Share, share), callers}
		},
	}), nil
}

// work connects the users apart from the worker, whose heartbeats must go on meanwhile.
func (r *loadRun) work(ctx context.Context, scales <-chan scaling) (err error) {
	ctx, stop := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() {
		defer stop()
		ended <- r.worker.Run(ctx)
	}()
	defer func() {
		stop()
		err = cmp.Or(err, <-ended)
	}()
	var loop *load.Loop
	for {
		var wish scaling
		select {
		case wish = <-scales:
		case <-ctx.Done():
			return nil
		}
		ours, err := wish.share.Take(r.Users)
		if err = cmp.Or(badInput(err), r.checkRoom(ours, wish.callers)); err != nil {
			return err
		}
		if loop == nil {
			if err := r.generator.Connect(ours); err != nil {
				return err
			}
			loop = r.generator.Loop()
		}
		loop.Scale(wish.callers)
	}
}
