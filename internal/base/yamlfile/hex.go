package yamlfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Hex is octets written as hexadecimal digits, in either case, with any spaces,
// colons and line breaks between them. Printing one does not show them.
type Hex struct {
	octets *string // fmt never follows a pointer to a string
}

// NewHex returns a Hex that holds a copy of octets.
func NewHex(octets []byte) Hex { return Hex{new(string(octets))} }

// Bytes returns a copy of the octets.
func (h Hex) Bytes() []byte {
	if h.octets == nil {
		return nil
	}
	return []byte(*h.octets)
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hex) UnmarshalText(text []byte) error {
	digits := strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == ':' {
			return -1
		}
		return unicode.ToLower(r)
	}, string(text))
	digits = strings.TrimPrefix(digits, "0x")
	octets, err := hex.DecodeString(digits)
	switch {
	case errors.Is(err, hex.ErrLength):
		return fmt.Errorf("has %d hexadecimal digits, an odd number; check that it was copied whole", len(digits))
	case err != nil:
		return fmt.Errorf("must be hexadecimal (0-9, a-f), but octet %d is not", len(octets)+1)
	}
	*h = NewHex(octets)
	return nil
}
