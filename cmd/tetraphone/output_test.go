package main

import (
	"strings"
	"syscall"
	"testing"
)

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestAFullDiskBehindStandardOutputIsReported(t *testing.T) {
	user := newTerminal(t)
	_, address := user.serve("answer")
	for _, command := range []string{"call sip:bob@" + address + " --hold 0 --json", "load sip:bob@" + address + " --calls 1 --hold 0", "run all --check", "keys new"} {
		var complaint strings.Builder
		status := run(t.Context(), strings.Fields("tetraphone "+command), nil, fullDisk{}, &complaint)
		if status != exitFailed || !strings.Contains(complaint.String(), syscall.ENOSPC.Error()) {
			t.Errorf("%s: status %d and %q", command, status, &complaint)
		}
	}
}
