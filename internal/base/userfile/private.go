package userfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// OwnerOnly is the mode of a file that holds keys or speech.
const OwnerOnly fs.FileMode = 0o600

// CreatePrivate creates or empties a file that its owner alone can read. If an
// existing file cannot be made so, it stays as it was. A pipe or device keeps
// its mode.
func CreatePrivate(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, OwnerOnly)
	if !errors.Is(err, fs.ErrExist) {
		return file, err
	}
	file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, OwnerOnly) // it may be a link to nothing yet
	if err != nil {
		return nil, err
	}
	if err := takeOver(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// existingFile is the part of [os.File] that takeOver needs.
type existingFile interface {
	Stat() (fs.FileInfo, error)
	Chmod(fs.FileMode) error
	Truncate(size int64) error
}

func takeOver(file existingFile) error {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	if info.Mode().Perm()&^OwnerOnly != 0 {
		if err := file.Chmod(OwnerOnly); err != nil {
			return fmt.Errorf("others could read the file (%v); remove it, or choose another name", err) //nolint:errorlint // callers cut a wrapped PathError down to its cause
		}
	}
	return file.Truncate(0)
}
