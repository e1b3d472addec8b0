package speechfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

// output is a file, for its owner alone, that takes its name only once it is whole.
type output struct {
	io.Writer
	file   *os.File // nil for standard output
	target string   // "" unless file is a temporary file
}

func createOutput(path string) (*output, error) {
	existing, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return createTemporary(path)
	}
	if err != nil {
		return nil, err
	}
	info, err := existing.Stat()
	if err == nil && !info.Mode().IsRegular() {
		return &output{Writer: existing, file: existing}, nil // A device or pipe must not be replaced.
	}
	if err := errors.Join(err, existing.Close()); err != nil {
		return nil, err
	}
	return createTemporary(path)
}

func createTemporary(path string) (*output, error) {
	target := resolve(path)
	temporary := filepath.Join(filepath.Dir(target), "."+rand.Text()+".part")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, userfile.OwnerOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, noFolder(path)
	}
	if err != nil {
		return nil, err
	}
	return &output{Writer: file, file: file, target: target}, nil
}

func noFolder(path string) error {
	return fmt.Errorf("there is no folder %s; create it first", filepath.Dir(path))
}

func (o *output) commit() error {
	if o.file == nil {
		return nil
	}
	if err := o.file.Close(); err != nil || o.target == "" {
		return err
	}
	return os.Rename(o.file.Name(), o.target)
}

// discard removes the temporary file, unless it was committed.
func (o *output) discard() {
	if o.file != nil {
		_ = o.file.Close()
	}
	if o.target != "" {
		_ = os.Remove(o.file.Name())
	}
}

// resolve returns the absolute path, without links, of a file that need not exist.
func resolve(path string) string {
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	} else if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(folder, filepath.Base(path))
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// fileSet recognises regular files under any name.
type fileSet map[fileKey][]fs.FileInfo

// fileKey spares comparing every file with every other.
type fileKey struct{ size, modified int64 }

func keyOf(info fs.FileInfo) fileKey { return fileKey{info.Size(), info.ModTime().UnixNano()} }

func (s fileSet) add(info fs.FileInfo) {
	if info != nil && info.Mode().IsRegular() {
		s[keyOf(info)] = append(s[keyOf(info)], info)
	}
}

func (s fileSet) has(info fs.FileInfo) bool {
	return info != nil && slices.ContainsFunc(s[keyOf(info)], func(member fs.FileInfo) bool { return os.SameFile(member, info) })
}

// statPath returns nil for a file that is not there. Opening it will say why.
func statPath(path string) fs.FileInfo {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	return info
}

// about puts a file's name, once, in front of an error.
func about(name string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // Its path repeats the name, or is that of a temporary file.
	}
	return fmt.Errorf("%s: %w", name, err)
}
