//go:build unix

package userfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func readableByAll(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "old")
	check(t, os.WriteFile(path, []byte("old content"), 0o644), os.Chmod(path, 0o644))
	return path
}

func TestReadStopsAtTheLimit(t *testing.T) {
	const limit = 4 << 20
	path := readableByAll(t)
	check(t, os.Truncate(path, limit))
	if data, err := Read(path, limit); len(data) != limit || err != nil {
		t.Errorf("at the limit: %d octets, %v", len(data), err)
	}
	check(t, os.Truncate(path, limit+1))
	for path, mayAllocate := range map[string]uint64{path: limit / 4, "/dev/zero": 8 * limit} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Read(path, limit)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, TooLargeError{limit}) || used > mayAllocate {
			t.Errorf("%s: %v, after allocating %d octets", path, err, used)
		}
	}
}

func TestEitherHalfOfAKeyPairIsLimited(t *testing.T) {
	small, large := readableByAll(t), readableByAll(t)
	check(t, os.Truncate(large, maxPEMSize+1))
	for _, pair := range [][2]string{{small, large}, {large, small}} {
		if _, err := ReadKeyPair(pair[0], pair[1]); err == nil || !strings.Contains(err.Error(), large+": the file is larger than 8 MiB") {
			t.Errorf("error = %v", err)
		}
	}
}

func TestAnOutputIsForItsOwnerAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Symlink(readableByAll(t), "link"), os.Symlink("absent", "dangling"))
	for _, path := range []string{"new", readableByAll(t), "link", "dangling"} {
		file, err := CreatePrivate(path)
		check(t, err)
		_, err = file.WriteString("key")
		check(t, err, file.Close())
		info, err := os.Stat(path)
		check(t, err)
		if info.Mode() != OwnerOnly || info.Size() != 3 {
			t.Errorf("%s has mode %v and %d octets", path, info.Mode(), info.Size())
		}
	}
}

func TestAPipeKeepsItsMode(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, syscall.Mkfifo("pipe", 0o644), os.Chmod("pipe", 0o644))
	reader, err := os.OpenFile("pipe", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	file, err := CreatePrivate("pipe")
	check(t, err)
	info, err := file.Stat()
	check(t, err, file.Close(), reader.Close())
	if info.Mode().Perm() != 0o644 {
		t.Errorf("mode %v", info.Mode())
	}
}

// foreignFile is one that we may write but do not own.
type foreignFile struct{ *os.File }

func (foreignFile) Chmod(fs.FileMode) error { return syscall.EPERM }

func TestAFileThatMustStayReadableIsLeftAlone(t *testing.T) {
	path := readableByAll(t)
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	check(t, err)
	refusal := takeOver(foreignFile{file})
	content, err := os.ReadFile(path)
	check(t, err, file.Close())
	if refusal == nil || !strings.Contains(refusal.Error(), "choose another name") || string(content) != "old content" {
		t.Errorf("error %v, and the file holds %q", refusal, content)
	}
}
