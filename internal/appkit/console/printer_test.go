package console_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

func printed(asJSON bool, line console.Line) (out, errors string) {
	var stdout, stderr strings.Builder
	line.At = time.Date(2026, 1, 2, 3, 4, 5, 6e6, time.UTC)
	console.NewPrinter(&stdout, &stderr, asJSON).Print(line)
	return stdout.String(), stderr.String()
}

func TestResultsGoToStdoutAndTroubleToStderr(t *testing.T) {
	if out, errors := printed(false, console.Note("demo", "hello")); out != "03:04:05.006  hello\n" || errors != "" {
		t.Errorf("got %q and %q", out, errors)
	}
	if out, errors := printed(false, console.Warning("oh")); out != "" || errors != "03:04:05.006  oh\n" {
		t.Errorf("got %q and %q", out, errors)
	}
}

func TestJSONIsOneObjectALine(t *testing.T) {
	line := console.Line{Event: "ended", Trouble: true, Fields: []slog.Attr{console.Milliseconds("setup_ms", 1500*time.Microsecond)}}
	const want = `{"time":"2026-01-02T03:04:05.006Z","event":"ended","setup_ms":1.5}` + "\n"
	if out, errors := printed(true, line); out != want || errors != "" {
		t.Errorf("got %q and %q", out, errors)
	}
}

func TestTextFromTheNetworkStaysText(t *testing.T) {
	for _, control := range []string{"\x1b", "\r", "\n", "\u009b", "\u202e", "\u2028", "\x9b"} {
		for _, asJSON := range []bool{false, true} {
			if out, _ := printed(asJSON, console.Note("x", "Zoë"+control+"[2J")); !strings.Contains(out, "Zoë\ufffd[2J") {
				t.Errorf("%q gave %q", control, out)
			}
		}
	}
}
