// Package keyfile reads and extends a user's key file.
//
//	version: 1
//	traffic_keys:        # the first one sends; all receive
//	  - number: 1
//	    key: "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
//
// MIKEY-SAKKE keys stand beside them, under kms_certificates, user_keys and
// group_keys; see docs/mikey-sakke.md.
//
// The file is replaced atomically, with mode 0600. Adding a key inserts lines
// and leaves the rest, comments included, as the user wrote it.
package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

const (
	version = 1
	heading = "Keys for tetraphone. Whoever reads this file can listen to your calls."
)

// File is the content of a key file. It is immutable and safe for concurrent
// use, and printing it shows no secret. The zero File holds no keys.
type File struct {
	traffic      []e2ee.Key
	certificates []mikey.Certificate
	users        []userKeys
	groups       []mikey.Key
	warnings     []string
}

// content is the layout of the file.
type content struct {
	TrafficKeys  []trafficEntry     `yaml:"traffic_keys"`
	Certificates []certificateEntry `yaml:"kms_certificates"`
	UserKeys     []userEntry        `yaml:"user_keys"`
	GroupKeys    []groupEntry       `yaml:"group_keys"`
}

// Load reads the key file at path. A missing file matches [fs.ErrNotExist].
func Load(path string) (*File, error) {
	data, err := yamlfile.ReadBytes(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; make one with \"tetraphone keys new\"", err)
	} else if err != nil {
		return nil, err
	}
	f, err := Parse(path, data)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Mode()&0o077 != 0 && runtime.GOOS != "windows" {
		f.warnings = append(f.warnings, fmt.Sprintf("other users can reach the keys in %s; run \"chmod 600\" on it", path))
	}
	return f, nil
}

// Parse reads a key file from memory. Errors call it name.
func Parse(name string, data []byte) (*File, error) {
	doc, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return decode(doc)
}

func decode(doc *yamlfile.Document) (*File, error) {
	var c content
	if err := doc.Decode(version, &c); err != nil {
		return nil, err
	}
	f := new(File)
	if err := f.setTrafficKeys(c.TrafficKeys); err != nil {
		return nil, err
	}
	if err := f.setCertificates(c.Certificates); err != nil {
		return nil, err
	}
	if err := f.setUserKeys(c.UserKeys); err != nil {
		return nil, err
	}
	if err := f.setGroupKeys(c.GroupKeys); err != nil {
		return nil, err
	}
	return f, nil
}

// Warnings returns what the user should know about a file that is usable.
func (f *File) Warnings() []string { return f.warnings }

// update lets add extend the file at path, which it makes if need be. A file
// with a mistake is left alone, and so is one that would get a mistake.
func update(path string, add func(*File, *yamlfile.Document) error) error {
	return yamlfile.Update(path, func(old []byte) ([]byte, error) {
		doc, err := parseOrStart(path, old)
		if err != nil {
			return nil, err
		}
		f, err := decode(doc)
		if err != nil {
			return nil, err
		}
		if err := add(f, doc); err != nil {
			return nil, err
		}
		if bytes.Equal(doc.Bytes(), old) {
			return nil, nil
		}
		if _, err := decode(doc); err != nil {
			return nil, err
		}
		return doc.Bytes(), nil
	})
}

func parseOrStart(path string, data []byte) (*yamlfile.Document, error) {
	if len(data) == 0 {
		return yamlfile.New(path, heading, version, struct{}{})
	}
	return yamlfile.Parse(path, data)
}
