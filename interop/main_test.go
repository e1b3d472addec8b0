//go:build interop

package interop

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"testing"
)

// The tests mostly wait for speech in real time, so more can run than there are cores.
const parallelTests = "7"

// binary is the program under test.
var binary string

func TestMain(m *testing.M) {
	if err := runTests(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) error {
	if os.Getenv("TETRAPHONE_IN_NAMESPACE") != "1" {
		return errors.New("these tests need a network namespace of their own; run make interop, or go test with -exec scripts/in-namespace")
	}
	if err := flag.Set("test.parallel", parallelTests); err != nil { // the command line is read later, and wins
		return err
	}
	folder, err := os.MkdirTemp("", "interop")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	binary = filepath.Join(folder, "tetraphone")
	if output, err := exec.Command("go", "build", "-tags", buildTags(), "-o", binary, "../cmd/tetraphone").CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build the program: %w\n%s", err, output)
	}
	m.Run()
	return nil
}

// buildTags returns those of the test itself.
func buildTags() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-tags" {
				return setting.Value
			}
		}
	}
	return ""
}
