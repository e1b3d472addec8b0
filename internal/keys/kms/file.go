package kms

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

const (
	fileVersion = 1
	fileHeading = "Master keys of a tetraphone KMS. Whoever reads this file can listen to and\n" +
		"imitate every user. Give users their own key files, never this one."
)

// masterFile is the layout of the file of master keys.
type masterFile struct {
	At             yamlfile.Place
	URI            string        `yaml:"kms,required"`
	KeyPeriod      time.Duration `yaml:"key_period,required"`
	Encryption     yamlfile.Hex  `yaml:"encryption_secret,required"`
	Authentication yamlfile.Hex  `yaml:"authentication_secret,required"`
	Group          yamlfile.Hex  `yaml:"group_secret,required"`
}

// Save writes the master keys to a new file with mode 0600. It never replaces a
// file, as that would make all issued keys useless; the error then matches
// [fs.ErrExist].
func (k *KMS) Save(path string) error {
	doc, err := yamlfile.New(path, fileHeading, fileVersion, masterFile{
		URI:            k.certificate.URI,
		KeyPeriod:      k.certificate.KeyPeriod,
		Encryption:     yamlfile.NewHex(k.encryption.Bytes()),
		Authentication: yamlfile.NewHex(k.authentication.Bytes()),
		Group:          yamlfile.NewHex([]byte(*k.groupSecret)),
	})
	if err != nil {
		return err
	}
	return yamlfile.Update(path, func(old []byte) ([]byte, error) {
		if len(old) > 0 {
			return nil, fmt.Errorf("%s: %w; use it, or choose another name for new master keys", path, fs.ErrExist)
		}
		return doc.Bytes(), nil
	})
}

// Load reads what [KMS.Save] wrote. A missing file matches [fs.ErrNotExist].
func Load(path string) (*KMS, error) {
	var f masterFile
	if err := yamlfile.Read(path, fileVersion, &f); err != nil {
		return nil, err
	}
	// The primitives take a shortened number, which here would be a weak key.
	const encryptionSize, authenticationSize = 128, 32
	if err := errors.Join(
		checkSize(f.At.Of("encryption_secret"), f.Encryption, encryptionSize),
		checkSize(f.At.Of("authentication_secret"), f.Authentication, authenticationSize),
		checkSize(f.At.Of("group_secret"), f.Group, groupSecretSize),
	); err != nil {
		return nil, err
	}
	encryption, err := sakke.ParseMasterKey(f.Encryption.Bytes())
	if err != nil {
		return nil, f.At.Of("encryption_secret").Errorf("%w", err)
	}
	authentication, err := eccsi.ParseMasterKey(f.Authentication.Bytes())
	if err != nil {
		return nil, f.At.Of("authentication_secret").Errorf("%w", err)
	}
	k, err := assemble(f.URI, f.KeyPeriod, encryption, authentication, f.Group.Bytes())
	if err != nil {
		return nil, f.At.Errorf("%w", err)
	}
	return k, nil
}

func checkSize(at yamlfile.Place, secret yamlfile.Hex, size int) error {
	if got := len(secret.Bytes()); got != size {
		return at.Errorf("has %d hexadecimal digits but needs %d; restore the file", 2*got, 2*size)
	}
	return nil
}
