package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/appkit/metrics"
	"github.com/tetraphone/tetraphone/internal/base/userfile"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

// goodbyeWait is how long peers and the registrar get to confirm that we leave.
const goodbyeWait = 3 * time.Second

// workspace is what the commands that make calls share: their output and their files.
type workspace struct {
	settings config.Settings
	// show is where lines go, which the phone's screen replaces.
	show    func(console.Line)
	metrics *metrics.Server
	script  headless.Script
	// inputs are never overwritten.
	inputs []string

	captureFile *os.File
	capture     *capture.Writer
}

// openWorkspace checks every file before anything is sent. The caller must close it.
func openWorkspace(c *cli.Context, settings config.Settings) (*workspace, error) {
	// A reader who goes away, as head does, must not end us in the middle of a call.
	signal.Ignore(syscall.SIGPIPE)
	s := &settings
	w := &workspace{settings: settings, show: console.NewPrinter(c.App.Writer, c.App.ErrWriter, bool(s.JSON)).Print}
	w.inputs = slices.DeleteFunc(append(s.Inputs(), configPath(c)), func(path string) bool { return path == "" })
	var err error
	if s.Play != "" {
		if w.script.Play, err = speechfile.Load(s.Play); err != nil {
			return nil, badInput(err)
		}
		if warning := w.script.Play.Warning(); warning != "" {
			w.warn(fmt.Sprintf("%s: %s", s.Play, warning))
		}
		w.script.Play.Frames() // coded now, and not when the floor is already ours
	}
	if s.Record != "" {
		if w.script.Record, err = speechfile.NewRecordings(s.Record, w.inputs...); err != nil {
			return nil, badInput(err)
		}
	}
	if s.Metrics.AddrPort.IsValid() {
		if w.metrics, err = metrics.Listen(s.Metrics.AddrPort); err != nil {
			return nil, badInput(err)
		}
		w.print(console.Line{Event: "metrics", Text: "metrics are at " + w.metrics.URL(), Fields: []slog.Attr{slog.String("url", w.metrics.URL())}})
	}
	return w, nil
}

// tap starts the capture, if one is asked for.
func (w *workspace) tap() (media.Tap, error) {
	path := w.settings.Pcap
	if path == "" {
		return nil, nil
	}
	if path == w.settings.Record || slices.ContainsFunc(w.inputs, func(input string) bool { return sameFile(input, path) }) {
		return nil, badUsage("the capture would overwrite %s; choose another name", path)
	}
	var err error
	w.captureFile, err = userfile.CreatePrivate(path) // it may hold keys and tokens
	if err != nil {
		return nil, badUsage("cannot write the capture: %w; check the folder", err)
	}
	if w.capture, err = capture.NewWriter(w.captureFile); err != nil {
		return nil, badInput(err)
	}
	return w.capture, nil
}

func sameFile(a, b string) bool {
	x, err1 := os.Stat(a)
	y, err2 := os.Stat(b)
	return err1 == nil && err2 == nil && os.SameFile(x, y)
}

func (w *workspace) print(line console.Line) {
	w.metrics.Count(line.Event)
	w.show(line)
}

func (w *workspace) warn(text string) { w.print(console.Warning(text)) }

// agentConfig returns the configuration of an agent with the workspace's capture.
func (w *workspace) agentConfig(ctx context.Context) (ua.Config, error) {
	agent, err := w.settings.Agent(ctx, w.warn)
	if errors.Is(err, config.ErrKMS) {
		return agent, err
	}
	if err != nil {
		return agent, badInput(err)
	}
	agent.Tap, err = w.tap()
	return agent, err
}

// newAgent starts an agent whose events are printed, and then given to handle.
func (w *workspace) newAgent(ctx context.Context, start func(ua.Config) (*ua.Agent, error), handle func(ua.Event)) (*ua.Agent, error) {
	settings, err := w.agentConfig(ctx)
	if err != nil {
		return nil, err
	}
	settings.OnEvent = func(event ua.Event) {
		w.metrics.Observe(event)
		w.print(console.Describe(event))
		handle(event)
	}
	agent, err := start(settings)
	if err == nil {
		w.metrics.WatchAgent(agent)
	}
	return agent, err
}

func (w *workspace) sayListening(agent *ua.Agent) {
	srtp, e2ee := agent.Policies()
	w.print(console.Line{
		Event: "listening", Text: fmt.Sprintf("listening on %v as %s (SRTP %v, E2EE %v)", agent.Addr(), agent.ID(), srtp, e2ee),
		Fields: []slog.Attr{
			slog.String("address", agent.Addr().String()), slog.String("id", agent.ID()), slog.String("contact", agent.Contact()),
			slog.String("srtp", srtp.String()), slog.String("e2ee", e2ee.String()),
		},
	})
}

// whileLeaving gives f a little time, even after Ctrl-C.
func whileLeaving(f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), goodbyeWait)
	defer cancel()
	return f(ctx)
}

// leave closes something that says goodbye to the network.
func leave(closer interface{ Close(context.Context) }) {
	_ = whileLeaving(func(ctx context.Context) error {
		closer.Close(ctx)
		return nil
	})
}

// stopAgent hangs up, and tells what the agent has had to drop.
func (w *workspace) stopAgent(agent *ua.Agent) {
	leave(agent)
	stats := agent.Stats()
	line := console.Line{Event: "stopped", Fields: []slog.Attr{
		slog.Int64("sip_malformed", stats.Malformed), slog.Int64("sip_shed", stats.Shed),
		slog.Int64("bearer_foreign", stats.ForeignBearer), slog.Int64("bearer_other_groups", stats.OtherGroups), slog.Int64("events_dropped", stats.DroppedEvents),
	}}
	if stats.DroppedEvents > 0 {
		w.warn(console.Count(stats.DroppedEvents, "event") + " could not be shown, because the output was not being read")
	}
	if stats.Malformed+stats.Shed+stats.ForeignBearer > 0 {
		line.Text = fmt.Sprintf("dropped %s as malformed, %d for overload, and %s from strangers",
			console.Count(stats.Malformed, "SIP message"), stats.Shed, console.Count(stats.ForeignBearer, "bearer message"))
	}
	w.print(line)
}

// close finishes the files, and adds any failure to err.
func (w *workspace) close(err *error) {
	w.metrics.Close()
	if w.capture == nil {
		return
	}
	path, holdsKeys := w.settings.Pcap, w.capture.HoldsKeys()
	line := console.Line{Event: "capture", Trouble: true, Fields: []slog.Attr{slog.String("file", path), slog.Bool("holds_sdes_keys", holdsKeys)}}
	if holdsKeys {
		line.Text = path + " holds SDES keys: whoever reads it can remove SRTP from its calls"
	}
	w.print(line)
	if failure := errors.Join(w.capture.Err(), w.captureFile.Close()); failure != nil {
		if errors.Is(*err, errReported) {
			*err = nil
		}
		*err = errors.Join(*err, failure)
	}
}
