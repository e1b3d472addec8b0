package keyfile

import (
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

type certificateEntry struct {
	At             yamlfile.Place
	URI            string            `yaml:"uri,required"`
	KeyPeriod      time.Duration     `yaml:"key_period,required"`
	KeyOffset      time.Duration     `yaml:"key_offset"`
	UIDEncoding    mikey.UIDEncoding `yaml:"uid_encoding"`
	Domains        []string          `yaml:"domains"`
	ValidFrom      time.Time         `yaml:"valid_from"`
	ValidTo        time.Time         `yaml:"valid_to"`
	Revoked        bool              `yaml:"revoked"`
	Encryption     yamlfile.Hex      `yaml:"encryption_key,required"`
	Authentication yamlfile.Hex      `yaml:"authentication_key,required"`
}

// Certificates returns those of the trusted KMSs, in the order of the file.
func (f *File) Certificates() []mikey.Certificate { return slices.Clone(f.certificates) }

func (f *File) setCertificates(entries []certificateEntry) error {
	for _, e := range entries {
		c := mikey.Certificate{
			URI: e.URI, KeyPeriod: e.KeyPeriod, KeyOffset: e.KeyOffset, UIDEncoding: e.UIDEncoding,
			Domains: e.Domains, ValidFrom: e.ValidFrom, ValidTo: e.ValidTo, Revoked: e.Revoked,
		}
		var err error
		if c.Encryption, err = sakke.ParsePublicKey(e.Encryption.Bytes()); err != nil {
			return e.At.Of("encryption_key").Errorf("%w; import the certificate again", err)
		}
		if c.Authentication, err = eccsi.ParsePublicKey(e.Authentication.Bytes()); err != nil {
			return e.At.Of("authentication_key").Errorf("%w; import the certificate again", err)
		}
		if err := c.Validate(); err != nil {
			return e.At.Errorf("%w", err)
		}
		f.certificates = append(f.certificates, c)
	}
	return nil
}

// newCertificates returns the entries to append. Later certificates of a KMS
// take precedence, so those that arrive are new unless the file ends with them.
func (f *File) newCertificates(arrived []mikey.Certificate) (entries []any, err error) {
	for _, c := range arrived {
		if err := c.Validate(); err != nil {
			return nil, err
		}
	}
	for _, c := range arrived {
		have, got := ofKMS(f.certificates, c.URI), ofKMS(arrived, c.URI)
		if slices.EqualFunc(have[max(0, len(have)-len(got)):], got, sameCertificate) {
			continue
		}
		if len(c.Domains) == 0 && len(have) > 0 {
			c.Domains = have[len(have)-1].Domains
		}
		entries = append(entries, certificateEntry{
			URI: c.URI, KeyPeriod: c.KeyPeriod, KeyOffset: c.KeyOffset, UIDEncoding: c.UIDEncoding,
			Domains: c.Domains, ValidFrom: c.ValidFrom, ValidTo: c.ValidTo, Revoked: c.Revoked,
			Encryption: yamlfile.NewHex(c.Encryption.Bytes()), Authentication: yamlfile.NewHex(c.Authentication.Bytes()),
		})
	}
	return entries, nil
}

func ofKMS(certificates []mikey.Certificate, uri string) []mikey.Certificate {
	return slices.DeleteFunc(slices.Clone(certificates), func(c mikey.Certificate) bool { return c.URI != uri })
}

// sameCertificate lets domains that the user wrote stand if the KMS names none.
func sameCertificate(have, got mikey.Certificate) bool {
	return have.SameKeys(got) && have.KeyPeriod == got.KeyPeriod && have.KeyOffset == got.KeyOffset &&
		have.UIDEncoding == got.UIDEncoding && have.Revoked == got.Revoked &&
		have.ValidFrom.Equal(got.ValidFrom) && have.ValidTo.Equal(got.ValidTo) &&
		(len(got.Domains) == 0 || slices.Equal(have.Domains, got.Domains))
}
