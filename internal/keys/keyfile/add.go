package keyfile

import (
	"slices"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
)

// Added counts the entries that were new to a file.
type Added struct {
	Certificates, UserKeys, GroupKeys int
	// Warnings are those of the bundle.
	Warnings []string
}

// Add puts what a KMS issued into the file at path, which it makes if need be.
// What the file has already is skipped. On error the file is unchanged.
func Add(path string, b kms.Bundle) (Added, error) {
	return add(path, func(*File) (kms.Bundle, error) { return b, nil })
}

// Import adds, as [Add] does, the keys in files of a KMS's XML.
func Import(path string, xmlPaths ...string) (Added, error) {
	documents := make([]kms.Document, len(xmlPaths))
	for i, xmlPath := range xmlPaths {
		data, err := yamlfile.ReadBytes(xmlPath)
		if err != nil {
			return Added{}, err
		}
		documents[i] = kms.Document{Name: xmlPath, XML: data}
	}
	return add(path, func(f *File) (kms.Bundle, error) { return kms.Import(f.certificates, documents...) })
}

func add(path string, source func(*File) (kms.Bundle, error)) (Added, error) {
	var added Added
	err := update(path, func(f *File, doc *yamlfile.Document) error {
		b, err := source(f)
		if err != nil {
			return err
		}
		added, err = f.appendBundle(doc, b)
		return err
	})
	if err != nil {
		return Added{}, err
	}
	return added, nil
}

func (f *File) appendBundle(doc *yamlfile.Document, b kms.Bundle) (Added, error) {
	arrived := slices.Clone(b.Certificates)
	for _, u := range b.UserKeys {
		if issuer := u.Issuer(); !slices.ContainsFunc(arrived, issuer.SameKeys) && !slices.ContainsFunc(f.certificates, issuer.SameKeys) {
			arrived = append(arrived, issuer)
		}
	}
	certificates, err := f.newCertificates(arrived)
	if err != nil {
		return Added{}, err
	}
	groups, err := f.newGroupKeys(b.GroupKeys)
	if err != nil {
		return Added{}, err
	}
	users := f.newUserKeys(b.UserKeys)

	if err := doc.Append("kms_certificates", certificates...); err != nil {
		return Added{}, err
	}
	if err := doc.Append("user_keys", users...); err != nil {
		return Added{}, err
	}
	return Added{len(certificates), len(users), len(groups), b.Warnings}, doc.Append("group_keys", groups...)
}
