//go:build unix

package yamlfile

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// lock waits for the file's folder, as the file itself gets replaced. The
// system ends the lock with the process.
func lock(path string) (unlock func(), err error) {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	// Some network file systems have no locks. Writing is still atomic there.
	for errors.Is(unix.Flock(int(folder.Fd()), unix.LOCK_EX), unix.EINTR) {
		continue
	}
	return func() { _ = folder.Close() }, nil
}
