package e2ee

import (
	"errors"
	"fmt"
	"slices"
)

// Policy says whether a call's speech must be encrypted from end to end. As
// text it is "off", "optional" or "required".
type Policy uint8

const (
	// Off sends and plays only clear speech.
	Off Policy = iota
	// Optional encrypts when the peer agrees to it.
	Optional
	// Required never sends or plays clear speech.
	Required
)

var policyNames = []string{Off: "off", Optional: "optional", Required: "required"}

// String returns the policy's name.
func (p Policy) String() string {
	if p > Required {
		return fmt.Sprintf("Policy(%d)", uint8(p))
	}
	return policyNames[p]
}

// MarshalText implements [encoding.TextMarshaler].
func (p Policy) MarshalText() ([]byte, error) {
	if p > Required {
		return nil, fmt.Errorf("%v is not an end-to-end encryption policy", p)
	}
	return []byte(p.String()), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler]. Its error does not
// repeat the text, which may be a key given to the wrong setting.
func (p *Policy) UnmarshalText(text []byte) error {
	i := slices.Index(policyNames, string(text))
	if i < 0 {
		return errors.New("the end-to-end encryption policy must be off, optional or required")
	}
	*p = Policy(i)
	return nil
}
