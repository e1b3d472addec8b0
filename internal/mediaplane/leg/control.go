package leg

import "github.com/tetraphone/tetraphone/media/srtpkey"

// ControlKey protects, or opens, control messages on a bearer, which belong to
// no one leg. It serves one direction, and is not safe for concurrent use. What
// it returns is valid until its next call.
type ControlKey struct {
	sealer *sealer
	opener *opener
}

// NewControlKey returns a ControlKey. The zero key protects nothing.
func NewControlKey(key srtpkey.Master) (*ControlKey, error) {
	keys := srtpkey.Set{Send: key, Receive: key}
	sealer, err := (*sealer)(nil).next(keys)
	if err != nil {
		return nil, err
	}
	opener, err := (*opener)(nil).next(keys)
	return &ControlKey{sealer, opener}, err
}

// Seal protects a message as SRTCP.
func (k *ControlKey) Seal(packet []byte) ([]byte, error) { return k.sealer.sealRTCP(packet) }

// Open checks and decrypts a message.
func (k *ControlKey) Open(packet []byte) ([]byte, error) { return k.opener.openRTCP(packet) }
