package yamlfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path with data, readable by its owner alone. A
// reader, or a crash, finds the old content or the new, never a part. A
// symbolic link is followed.
func Write(path string, data []byte) error {
	return withLock(path, func(target string) error { return replace(path, target, data) })
}

// Update writes, as [Write] does, what change makes of the file's content,
// which is nil if there is no file yet. Updates take turns, also between
// processes, so none is lost. If change fails or returns nil, nothing is written.
func Update(path string, change func(old []byte) ([]byte, error)) error {
	return withLock(path, func(target string) error {
		old, err := ReadBytes(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		data, err := change(old)
		if err != nil || data == nil {
			return err
		}
		return replace(path, target, data)
	})
}

func withLock(path string, do func(target string) error) error {
	target, err := resolve(path)
	if err != nil {
		return fileError(path, "write", err)
	}
	unlock, err := lock(target)
	if err != nil {
		return fileError(path, "write", err)
	}
	defer unlock()
	return do(target)
}

// resolve follows symbolic links, even to a file that does not exist yet.
func resolve(path string) (string, error) {
	const maxLinks = 40
	for range maxLinks {
		info, err := os.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return path, nil
		case err != nil:
			return "", err
		case info.Mode().IsRegular():
			return path, nil
		case info.Mode()&fs.ModeSymlink == 0:
			return "", errors.New("it is a folder, device or pipe")
		}
		link, err := os.Readlink(path)
		if err != nil {
			return "", err
		}
		if !filepath.IsAbs(link) {
			// A ".." in the link starts from where the folder really is.
			folder, err := filepath.EvalSymlinks(filepath.Dir(path))
			if err != nil {
				return "", err
			}
			link = filepath.Join(folder, link)
		}
		path = link
	}
	return "", errors.New("its symbolic links form a loop")
}

func replace(path, target string, data []byte) error {
	folder := filepath.Dir(target)
	temp, err := os.CreateTemp(folder, "."+filepath.Base(target)+".*") // mode 0600
	if err != nil {
		return fileError(path, "write", err)
	}
	if err = writeAndClose(temp, data); err == nil {
		err = os.Rename(temp.Name(), target)
	}
	if err != nil {
		_ = os.Remove(temp.Name())
		return fileError(path, "write", err)
	}
	// This makes the new name survive a power cut, where folders can be synced.
	if dir, err := os.Open(folder); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}

func writeAndClose(file *os.File, data []byte) error {
	defer file.Close()
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	return file.Close()
}
