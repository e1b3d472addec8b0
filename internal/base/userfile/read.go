// Package userfile opens the files that a user names: inputs up to a size, and
// outputs with keys or speech for their owner alone.
package userfile

import (
	"crypto/tls"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// maxPEMSize is some forty times a system's whole list of CA certificates.
const maxPEMSize = 8 << 20

// TooLargeError says that a file has more octets than Limit, a whole number of MiB.
type TooLargeError struct{ Limit int64 }

func (e TooLargeError) Error() string {
	return fmt.Sprintf("the file is larger than %d MiB; check that it is the right one", e.Limit>>20)
}

// Read returns the content of a file of at most limit octets. A larger one is
// not read at all, and a pipe or device no further than that.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	tooLarge := &fs.PathError{Op: "read", Path: path, Err: TooLargeError{limit}}
	if Size(file) > limit {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge
	}
	return data, err
}

// Size returns the length of a regular file, and 0 for anything else.
func Size(file *os.File) int64 {
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0
	}
	return info.Size()
}

// ReadPEM is [Read] for certificates and their keys.
func ReadPEM(path string) ([]byte, error) { return Read(path, maxPEMSize) }

// ReadKeyPair is [tls.LoadX509KeyPair] with the limit of [ReadPEM].
func ReadKeyPair(certificateFile, keyFile string) (tls.Certificate, error) {
	certificate, err := ReadPEM(certificateFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := ReadPEM(keyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}
