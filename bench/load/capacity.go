package main

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/load/figures"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// ends holds something of the caller's and of the callee's.
type ends[T any] [2]T

var endNames = ends[string]{"load", "answer"}

// pair runs load against answer with SRTP, frame encryption and floor control.
// Meanwhile is given both, and what the callee used before any call.
func (b *bench) pair(args []string, meanwhile func(ends[*program], usage)) (reports ends[*figures.Report], err error) {
	answering, err := b.startOurs("answer", "--srtp", "required", "--listen", callee, "--media-ports", "33000-60000")
	if err != nil {
		return reports, err
	}
	defer answering.stop()
	if err := b.awaitCallee(); err != nil {
		return reports, err
	}
	idle := answering.usage()
	calling, err := b.startOurs("load", append(args, "sip:bob@"+callee, "--srtp", "required", "--listen", "127.0.0.1:5070")...)
	if err != nil {
		return reports, err
	}
	meanwhile(ends[*program]{calling, answering}, idle)
	_, _ = calling.wait() // failed calls are a result, which the report has
	b.sleep(time.Second)
	answering.stop()
	if reports[0], err = calling.outcome(); err == nil {
		reports[1], err = answering.outcome()
	}
	return reports, err
}

// concurrentCalls holds calls whose callers talk throughout, and measures while all are up.
func (b *bench) concurrentCalls() error {
	const ramp, settle, window = 5 * time.Second, 2 * time.Second, 12 * time.Second
	for _, calls := range b.calls {
		var before, after ends[usage]
		var idle usage
		args := []string{"--calls", strconv.Itoa(calls), "--rate", fmt.Sprint(float64(calls) / ramp.Seconds()), "--hold", "20s"}
		reports, err := b.pair(args, func(programs ends[*program], atRest usage) {
			b.sleep(ramp + settle)
			before, idle = ends[usage]{programs[0].usage(), programs[1].usage()}, atRest
			b.sleep(window)
			after = ends[usage]{programs[0].usage(), programs[1].usage()}
		})
		if err != nil {
			return err
		}
		sent, heard := reports[0], reports[1]
		lateness := sent.Times[figures.SendLateness]
		fmt.Printf("%d calls at once: %d failed; packets %d sent, %d received, %d lost; frames %d right, %d wrong; sent late p99 %s, most %s\n",
			sent.PeakCalls, sent.Counts[figures.Failed], sent.Counts[figures.Sent], heard.Counts[figures.Received], heard.Counts[figures.Lost],
			heard.Counts[figures.FramesRight], heard.Counts[figures.FramesWrong], console.Brief(lateness.Percentile(99)), console.Brief(lateness.Max()))
		for end, name := range endNames {
			fmt.Printf("  %-6s for each call: %.0f µs of CPU a second, %d kB resident\n", name,
				float64((after[end].cpu-before[end].cpu).Microseconds())/window.Seconds()/float64(calls), (after[end].resident-idle.resident)/int64(calls))
		}
	}
	return nil
}

// setUps makes calls that end at once.
func (b *bench) setUps() error {
	reports, err := b.pair([]string{"--rate", "1000", "--duration", "10s", "--hold", "0", "--talk", "off"}, func(ends[*program], usage) {})
	if err != nil {
		return err
	}
	r, setUp := reports[0], reports[0].Times[figures.Setup]
	fmt.Printf("1000 set-ups a second: %d of %d completed in %s, failures %v; set-up p50 %s, p99 %s; valid %v\n",
		r.Counts[figures.CallsCompleted], r.Counts[figures.Calls], console.Brief(r.Ended.Sub(r.Started)), r.Causes,
		console.Brief(setUp.Percentile(50)), console.Brief(setUp.Percentile(99)), r.Valid)
	return nil
}

// overload has SIPp offer more calls than answer can take, which load could not do from the same cores.
func (b *bench) overload() error {
	const rate, seconds = 6000, 5
	for _, transport := range []string{"u1", "t1"} {
		answering, err := b.startOurs("answer", "--listen", callee)
		if err != nil {
			return err
		}
		defer answering.stop()
		if err := b.awaitCallee(); err != nil {
			return err
		}
		began := time.Now()
		calling, err := b.start(b.sipp, slices.Concat(sippFlags, []string{
			"-sf", "flood.xml", "-t", transport, "-p", "5070", "-mp", "8000", "-buff_size", "4000000", "-max_socket", "10", "-recv_timeout", "10s",
			"-r", fmt.Sprint(rate), "-m", fmt.Sprint(rate * seconds), "-l", fmt.Sprint(rate * seconds), callee,
		})...)
		if err != nil {
			return err
		}
		_, _ = calling.wait() // failed calls are a result
		took := time.Since(began)
		answering.stop()
		r, err := answering.outcome()
		failed := sippFailures.FindSubmatch(calling.output.Bytes())
		if err != nil || failed == nil {
			return fmt.Errorf("no outcome: %w\n%s", err, &calling.output)
		}
		fmt.Printf("%d calls offered at %d a second over %s: %d completed, %d got 503, %s got neither; all over in %s\n", rate*seconds, rate,
			map[string]string{"u1": "UDP", "t1": "TCP"}[transport], r.Counts[figures.Completed], r.Counts[figures.Shed], failed[1], console.Brief(took))
	}
	return nil
}

var sippFailures = regexp.MustCompile(`Failed call +\| +\d+ +\| +(\d+)`)
