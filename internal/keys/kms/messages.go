package kms

import (
	"encoding/xml"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

// PathPrefix starts the path of every request (TS 33.180 §D.2.1).
const PathPrefix = "/keymanagement/identity/v1/"

const (
	initPath    = "init"
	keyProvPath = "keyprov"
	contentType = "application/xml"

	// ntpToUnix is the number of seconds from 1900 to 1970.
	ntpToUnix = 2208988800
)

// The elements that we write, in the order of the schema (TS 33.180 §D.3).
type (
	requestXML struct {
		XMLName xml.Name  `xml:"urn:3gpp:ns:mcsecKMSInterface:1.0 KmsRequest"`
		Version string    `xml:"Version,attr"`
		User    string    `xml:"UserUri"`
		KMS     string    `xml:"KmsUri"`
		Time    time.Time `xml:"Time"`
		URL     string    `xml:"ClientReqUrl"`
	}

	responseXML struct {
		XMLName  xml.Name    `xml:"urn:3gpp:ns:mcsecKMSInterface:1.0 KmsResponse"`
		Instance string      `xml:"xmlns:xsi,attr"`
		Version  string      `xml:"Version,attr"`
		User     string      `xml:"UserUri"`
		KMS      string      `xml:"KmsUri"`
		Time     time.Time   `xml:"Time"`
		URL      string      `xml:"ClientReqUrl"`
		Message  *messageXML `xml:"KmsMessage"`
		Error    *errorXML   `xml:"KmsError"`
	}

	messageXML struct {
		Init    *initXML    `xml:"KmsInit"`
		KeyProv *keyProvXML `xml:"KmsKeyProv"`
	}

	errorXML struct {
		Code    int    `xml:"ErrorCode"`
		Message string `xml:"ErrorMsg"`
	}

	initXML struct {
		Version     string         `xml:"Version,attr"`
		Certificate certificateXML `xml:"KmsCertificate"`
	}

	certificateXML struct {
		Version        string `xml:"Version,attr"`
		Role           string `xml:"Role,attr"`
		KMS            string `xml:"KmsUri"`
		Format         int    `xml:"UserIdFormat"`
		Period         int64  `xml:"UserKeyPeriod"`
		Offset         int64  `xml:"UserKeyOffset"`
		Encryption     string `xml:"PubEncKey"`
		Authentication string `xml:"PubAuthKey"`
		ParameterSet   int    `xml:"ParameterSet"`
	}

	keyProvXML struct {
		Version string      `xml:"Version,attr"`
		Sets    []keySetXML `xml:"KmsKeySet"`
	}

	keySetXML struct {
		Version string    `xml:"Version,attr"`
		KMS     string    `xml:"KmsUri"`
		User    string    `xml:"UserUri"`
		UID     string    `xml:"UserID"`
		From    time.Time `xml:"ValidFrom"`
		To      time.Time `xml:"ValidTo"`
		Period  uint64    `xml:"KeyPeriodNo"`
		RSK     keyXML    `xml:"UserDecryptKey"`
		SSK     keyXML    `xml:"UserSigningKeySSK"`
		PVT     keyXML    `xml:"UserPubTokenPVT"`
	}

	// keyXML names its type, as that of the element is abstract.
	keyXML struct {
		Type string `xml:"xsi:type,attr"`
		Hex  string `xml:",chardata"`
	}
)

func initMessage(c mikey.Certificate) *messageXML {
	return &messageXML{Init: &initXML{Version: "1.0.0", Certificate: certificateXML{
		Version:        "1.1.0",
		Role:           "Root",
		KMS:            c.URI,
		Format:         hashedUIDFormat,
		Period:         int64(c.KeyPeriod / time.Second),
		Offset:         int64(c.KeyOffset / time.Second),
		Encryption:     fmt.Sprintf("%X", c.Encryption.Bytes()),
		Authentication: fmt.Sprintf("%X", c.Authentication.Bytes()),
		ParameterSet:   parameterSet,
	}}}
}

func keyProvMessage(keys []*mikey.UserKeys) *messageXML {
	plain := func(key []byte) keyXML { return keyXML{"KeyContentType", fmt.Sprintf("%X", key)} }
	prov := &keyProvXML{Version: "1.0.0"}
	for _, u := range keys {
		from, until := u.Validity()
		rsk, ssk, pvt := u.Secrets()
		prov.Sets = append(prov.Sets, keySetXML{
			Version: "1.1.0",
			KMS:     u.Issuer().URI,
			User:    u.Identity(),
			UID:     fmt.Sprintf("%x", u.Issuer().UID(u.Identity(), u.Period())),
			From:    from,
			To:      until.Add(-time.Second),
			Period:  u.Period(),
			RSK:     plain(rsk),
			SSK:     plain(ssk),
			PVT:     plain(pvt),
		})
	}
	return &messageXML{KeyProv: prov}
}

func marshal(message any) ([]byte, error) {
	body, err := xml.MarshalIndent(message, "", "  ")
	return append([]byte(xml.Header), body...), err
}
