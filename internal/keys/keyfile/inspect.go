package keyfile

import (
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Inspect opens a message with the keys of whichever identity it is for, as
// [mikey.Keyring.Inspect] does, and returns that identity too.
func (f *File) Inspect(now time.Time, from string, message []byte) (opened mikey.Opened, to string, err error) {
	if _, err := mikey.Explain(now, message); err != nil {
		return opened, "", err
	}
	err = errNoUsers
	identities := f.Identities()
	for _, identity := range identities {
		var ring *mikey.Keyring
		if ring, err = f.Keyring(mikey.Config{Identity: identity}); err != nil {
			return opened, "", err
		}
		if opened, err = ring.Inspect(now, from, message); err == nil {
			return opened, identity, nil
		} else if !errors.Is(err, mikey.ErrWrongRecipient) {
			return opened, "", err
		}
	}
	if len(identities) > 1 {
		err = fmt.Errorf("%w; nor is it for another identity in the key file", err)
	}
	return opened, "", err
}

// keyLine matches the attribute that carries a message in SDP (RFC 4567 §3.1).
var keyLine = regexp.MustCompile(`(?i)key-mgmt:\s*mikey[ \t]+(\S+)`)

// ReadMessage returns the MIKEY message in a file, which may hold it as binary,
// hexadecimal or base64, or in the "a=key-mgmt" line of an SDP.
func ReadMessage(path string) ([]byte, error) {
	data, err := yamlfile.ReadBytes(path)
	if err != nil {
		return nil, err
	}
	return decodeMessage(path, data)
}

func decodeMessage(name string, data []byte) ([]byte, error) {
	text, err := yamlfile.Text(name, data)
	// Binary starts with the version, which no text does; a damaged one is
	// for the parser to explain.
	if binary := err != nil || len(data) > 0 && data[0] == 1; binary {
		return data, nil
	}
	if line := keyLine.FindStringSubmatch(text); line != nil {
		text = line[1]
	}
	text = strings.Join(strings.Fields(text), "")
	if text == "" {
		return nil, fmt.Errorf("%s: the file is empty; put a MIKEY message in it", name)
	}
	var octets yamlfile.Hex
	if err := octets.UnmarshalText([]byte(text)); err == nil {
		return octets.Bytes(), nil
	} else if strings.HasPrefix(text, "01") { // in base64 the version is an A
		return nil, fmt.Errorf("%s: the message %w", name, err)
	}
	message, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return nil, fmt.Errorf("%s: this is not a MIKEY message in binary, hexadecimal or base64, nor an SDP with a=key-mgmt", name)
	}
	return message, nil
}
