// Package pulsetest gives tests a private PulseAudio, with a microphone that
// the test speaks into and a speaker that it records. Both run in real time.
//
// It needs Debian's pulseaudio, pulseaudio-utils and libasound2-plugins, and
// fails the test without them. The server listens only on a socket in a
// temporary folder, and everything started here ends with the test.
package pulsetest

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Rate is the sample rate of the microphone and the speaker, in Hz.
const Rate = 48000

const (
	speaker    = "speaker"
	microphone = "microphone"

	// patience bounds every wait for PulseAudio.
	patience = 30 * time.Second
)

// Owner is the part of [testing.TB] that is needed here, so that a benchmark
// program can stand in for a test.
type Owner interface {
	Helper()
	Context() context.Context
	Cleanup(func())
	Fatal(args ...any)
	Fatalf(format string, args ...any)
}

// Server is one PulseAudio. Each phone in a test needs its own.
type Server struct {
	folder string
	stop   func()
}

// Start returns a server that is ready for use.
func Start(tb Owner) *Server {
	tb.Helper()
	folder, err := os.MkdirTemp("", "pulse") // A test's own folder can be too long for a socket's name.
	if err != nil {
		tb.Fatal(err)
	}
	s := &Server{folder: folder, stop: func() {}}
	tb.Cleanup(func() {
		s.Unplug()
		_ = os.RemoveAll(folder)
	})
	const alsaConfig = "pcm.!default { type pulse }\nctl.!default { type pulse }\n"
	if err := os.WriteFile(s.path("asound.conf"), []byte(alsaConfig), 0o600); err != nil {
		tb.Fatal(err)
	}
	s.Plug(tb)
	return s
}

func (s *Server) path(name string) string { return filepath.Join(s.folder, name) }

// Env returns the variables that make the server a program's default input and
// output. Append them to the environment of a child process.
func (s *Server) Env() []string {
	return []string{
		"PULSE_SERVER=unix:" + s.path("socket"),
		"PULSE_COOKIE=" + s.path("cookie"),
		"PULSE_SINK=" + speaker,
		"PULSE_SOURCE=" + microphone + ".monitor",
		"ALSA_CONFIG_PATH=" + s.path("asound.conf"),
	}
}

// Use sets [Server.Env] in this process for the rest of the test.
func (s *Server) Use(tb testing.TB) {
	tb.Helper()
	for _, variable := range s.Env() {
		name, value, _ := strings.Cut(variable, "=")
		tb.Setenv(name, value)
	}
}

// Unplug kills the server, which to its clients is a device that has gone.
func (s *Server) Unplug() { s.stop() }

// Plug starts the server again after [Server.Unplug].
func (s *Server) Plug(tb Owner) {
	tb.Helper()
	s.Unplug()
	nullSink := "module-null-sink channels=1 norewinds=1 rate=" + strconv.Itoa(Rate) + " sink_name="
	ctx, kill := context.WithCancel(context.Background())
	daemon := s.command(ctx, "pulseaudio", "-n", "--daemonize=no", "--use-pid-file=no", "--disable-shm=yes",
		"--realtime=no", "--high-priority=no", "--log-target=stderr", "--log-level=info",
		"--exit-idle-time=600", // in case the test dies before it has cleaned up
		"-L", "module-native-protocol-unix auth-anonymous=1 socket="+s.path("socket"),
		"-L", nullSink+speaker, "-L", nullSink+microphone)
	log, err := daemon.StderrPipe()
	s.stop = kill
	start(tb, daemon, err)
	s.stop = func() {
		kill()
		_ = daemon.Wait() // It reports only that it was killed.
	}

	defer time.AfterFunc(patience, kill).Stop()
	var said strings.Builder
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), "Daemon startup complete") {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return
		}
		said.WriteString(lines.Text() + "\n")
	}
	tb.Fatalf("PulseAudio did not start:\n%s", &said)
}

// command keeps a PulseAudio program away from the user's settings and buses.
func (s *Server) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = append(s.Env(), "LC_ALL=C", "HOME="+s.folder, "XDG_RUNTIME_DIR="+s.folder,
		"DBUS_SESSION_BUS_ADDRESS=unix:path="+s.path("no-bus"), "DBUS_SYSTEM_BUS_ADDRESS=unix:path="+s.path("no-bus"))
	return cmd
}

// start starts cmd, unless setting up its pipe has failed.
func start(tb Owner, cmd *exec.Cmd, pipeErr error) {
	tb.Helper()
	if pipeErr != nil {
		tb.Fatal(pipeErr)
	}
	if err := cmd.Start(); err != nil {
		tb.Fatalf("%v; install pulseaudio, pulseaudio-utils and libasound2-plugins", err)
	}
}
