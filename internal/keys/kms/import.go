package kms

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/e2ee/sakke"
	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// Document is a response of a KMS to init, keyprov or certcache.
type Document struct {
	Name string // for errors
	XML  []byte
}

// ErrRefused means that the KMS answered with an error.
var ErrRefused = errors.New("the KMS refused")

// The values that TS 33.180 §D.3.2 gives the hashed UID and the parameters of RFC 6509.
const hashedUIDFormat, parameterSet = 2, 1

// Import reads and checks what a KMS sent, in any order. User keys need their
// KMS's certificate, either among the documents or among those known from
// earlier. The checks of the keys also reveal the KMS's [mikey.UIDEncoding], so
// the result holds the certificate of every user key, with that filled in.
func Import(known []mikey.Certificate, documents ...Document) (Bundle, error) {
	im := importer{known: known}
	var keySets []*xmltree.Element
	for _, d := range documents {
		root, err := parseXML(d.Name, d.XML)
		if err != nil {
			return Bundle{}, err
		}
		if err := im.addCertificates(root); err != nil {
			return Bundle{}, err
		}
		keySets = append(keySets, root.Descendants("KmsKeySet")...)
	}
	for _, set := range keySets {
		if err := im.addKeySet(set); err != nil {
			return Bundle{}, err
		}
	}
	return im.Bundle, nil
}

type importer struct {
	Bundle
	known []mikey.Certificate
}

func (im *importer) warn(at *xmltree.Element, format string, args ...any) {
	im.Warnings = append(im.Warnings, at.Errorf(format, args...).Error())
}

func (im *importer) addCertificates(root *xmltree.Element) error {
	if err := refusal(root); err != nil {
		return err
	}
	certificates := root.Descendants("KmsCertificate")
	if len(certificates) == 0 && len(root.Descendants("KmsKeySet")) == 0 {
		return fmt.Errorf("%s: there is no KmsCertificate or KmsKeySet in it; a KMS's response to init or keyprov has one", root.File)
	}
	if signatures := root.Descendants("Signature"); len(signatures) > 0 {
		im.warn(signatures[0], "XML signatures are not checked; the keys are as trustworthy as the way by which they came")
	}
	for _, e := range certificates {
		c, err := readCertificate(e)
		if err != nil {
			return err
		}
		for _, old := range im.known {
			if old.SameKeys(c) {
				c.UIDEncoding = old.UIDEncoding
			}
		}
		if c.Revoked {
			im.warn(e, "this certificate of %s is revoked", c.URI)
		}
		im.Certificates = append(im.Certificates, c)
	}
	return nil
}

// refusal returns the KmsError of a response, if it has one.
func refusal(root *xmltree.Element) error {
	errs := root.Descendants("KmsError")
	if len(errs) == 0 {
		return nil
	}
	r := record{Element: errs[0]}
	return fmt.Errorf("%s: %w: error %d, %.200q", root.File, ErrRefused, r.number("ErrorCode"), r.required("ErrorMsg").Value())
}

func readCertificate(e *xmltree.Element) (mikey.Certificate, error) {
	r := record{Element: e}
	if r.number("UserIdFormat") != hashedUIDFormat {
		r.fail(r.required("UserIdFormat"), "only format %d, the hashed UID, is supported", hashedUIDFormat)
	}
	if set := r.optional("ParameterSet"); set != nil && r.number("ParameterSet") != parameterSet {
		r.fail(set, "only parameter set %d is supported", parameterSet)
	}
	c := mikey.Certificate{
		URI:       r.required("KmsUri").Value(),
		KeyPeriod: r.seconds("UserKeyPeriod"),
		KeyOffset: r.seconds("UserKeyOffset"),
		ValidFrom: r.time("ValidFrom"),
		ValidTo:   r.time("ValidTo"),
		Revoked:   r.flag("Revoked"),
	}
	for _, domain := range e.Descendants("KmsDomain") {
		c.Domains = append(c.Domains, domain.Value())
	}
	var err error
	if c.Authentication, err = eccsi.ParsePublicKey(r.key("PubAuthKey")); err != nil {
		r.fail(r.required("PubAuthKey"), "%w", err)
	}
	if c.Encryption, err = sakke.ParsePublicKey(r.key("PubEncKey")); err != nil {
		r.fail(r.required("PubEncKey"), "%w", err)
	}
	if err := c.Validate(); err != nil {
		r.fail(e, "%w", err)
	}
	return c, r.err
}

// addKeySet ignores UserID, a free string, and recomputes the UID.
func (im *importer) addKeySet(e *xmltree.Element) error {
	r := record{Element: e}
	uri, user, period := r.required("KmsUri").Value(), r.required("UserUri").Value(), r.number("KeyPeriodNo")
	if r.flag("Revoked") {
		im.warn(e, "the keys of %.200q for period %d are revoked and were left out", user, period)
		return r.err
	}
	rsk, ssk, pvt := r.key("UserDecryptKey"), r.key("UserSigningKeySSK"), r.key("UserPubTokenPVT")
	if r.err != nil {
		return r.err
	}
	problem := fmt.Errorf("there is no certificate of %.200q; import its response to init as well", uri)
	for _, c := range slices.Backward(slices.Concat(im.known, im.Certificates)) {
		if c.URI != uri {
			continue
		}
		keys, err := detectEncoding(c, user, period, rsk, ssk, pvt)
		if err == nil {
			return im.addKeys(e, keys)
		}
		problem = fmt.Errorf("the keys fail their check, so they are damaged or belong to another user, period or certificate: %w", err)
	}
	return e.Errorf("%w", problem)
}

// detectEncoding tries each form of the UID. A wrong one fails the cheap check
// of the signing key.
func detectEncoding(c mikey.Certificate, user string, period uint64, rsk, ssk, pvt []byte) (keys *mikey.UserKeys, err error) {
	for _, encoding := range []mikey.UIDEncoding{mikey.RawUID, mikey.Base64UID, mikey.HexUID, mikey.UpperHexUID} {
		c.UIDEncoding = encoding
		if keys, err = mikey.NewUserKeys(c, user, period, rsk, ssk, pvt); !errors.Is(err, eccsi.ErrInvalidKey) {
			break
		}
	}
	return keys, err
}

func (im *importer) addKeys(e *xmltree.Element, keys *mikey.UserKeys) error {
	issuer := keys.Issuer()
	earlier := slices.IndexFunc(im.UserKeys, func(other *mikey.UserKeys) bool { return other.Issuer().SameKeys(issuer) })
	switch {
	case earlier >= 0 && im.UserKeys[earlier].Issuer().UIDEncoding != issuer.UIDEncoding:
		return e.Errorf("these keys use the %v form of the UID, but earlier ones of this KMS use another", issuer.UIDEncoding)
	case earlier < 0 && issuer.UIDEncoding != mikey.RawUID:
		im.warn(e, "%s makes keys from the UID as %v text, so peers must do the same", issuer.URI, issuer.UIDEncoding)
	}
	if !slices.ContainsFunc(im.Certificates, issuer.SameKeys) {
		// Keys for an old certificate must not put it before its successor.
		for _, c := range slices.Backward(im.known) {
			if c.URI == issuer.URI {
				im.Certificates = slices.Insert(im.Certificates, 0, c)
			}
		}
	}
	for i, c := range im.Certificates {
		if c.SameKeys(issuer) {
			im.Certificates[i].UIDEncoding = issuer.UIDEncoding
		}
	}
	im.UserKeys = append(im.UserKeys, keys)
	return nil
}
