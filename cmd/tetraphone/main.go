// Command tetraphone is a SIP user agent for end-to-end encrypted calls between
// MCPTT systems and TETRA networks.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/ua"
)

// The exit statuses besides 0.
const (
	exitFailed   = 1
	exitBadUsage = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// The first signal hangs up properly, and a second ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args, os.Stdin, os.Stdout, os.Stderr))
}

func commands() []*cli.Command {
	return []*cli.Command{
		phoneCommand(), demoCommand(), callCommand(), answerCommand(), labCommand(), runCommand(), loadCommand(), inspectCommand(),
		keysCommand(), codecCommand(), devicesCommand(), manualCommand(), completionCommand(), choicesCommand(),
	}
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	stdout, lostOutput := watch(stdout)
	app := &cli.App{
		Name: "tetraphone", Version: describeBuild(),
		Usage:     "end-to-end encrypted push-to-talk between MCPTT and TETRA",
		UsageText: "tetraphone [command] [flags] [arguments]\n\nWith no command it opens the phone. Start with: tetraphone demo",
		Commands:  commands(),
		Reader:    stdin, Writer: stdout, ErrWriter: stderr,
		HideHelpCommand: true, DisableSliceFlagSeparator: true,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	ordered, err := orderArguments(app.Commands, args[1:])
	if err == nil {
		err = app.RunContext(ctx, append([]string{app.Name}, ordered...))
	}
	err = cmp.Or(err, lostOutput())
	if err != nil && !errors.Is(err, errReported) {
		for line := range strings.Lines(err.Error()) {
			fmt.Fprintln(stderr, "tetraphone:", console.Clean(strings.TrimSpace(line)))
		}
	}
	switch {
	case err == nil:
		return 0
	case errors.As(err, new(usageError)), errors.Is(err, ua.ErrInvalid):
		return exitBadUsage
	}
	return exitFailed
}

func printWarnings(c *cli.Context, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(c.App.ErrWriter, "tetraphone: warning:", console.Clean(warning))
	}
}

// errReported is a failure that the output has told already.
var errReported = errors.New("failed")

// usageError is a mistake in the command line, or in a file that it names.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func badUsage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// badInput marks err, which may be nil, as the user's to mend.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}
