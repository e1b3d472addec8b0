package leg

import "github.com/tetraphone/tetraphone/media/srtpkey"

// ControlKey protects, or opens, control messages on a bearer, which belong to
// no one leg. It serves one direction, and is not safe for concurrent use. What
// it returns is valid until its next call.
type ControlKey struct {
	sender   *srtpSender
	receiver *srtpReceiver
}

// NewControlKey returns a ControlKey. The zero key protects nothing.
func NewControlKey(key srtpkey.Master) (*ControlKey, error) {
	keys := srtpkey.Set{Send: key, Receive: key}
	sender, err := (*srtpSender)(nil).next(keys)
	if err != nil {
		return nil, err
	}
	receiver, err := (*srtpReceiver)(nil).next(keys)
	return &ControlKey{sender, receiver}, err
}

// Seal protects a message as SRTCP.
func (k *ControlKey) Seal(packet []byte) ([]byte, error) { return k.sender.protectRTCP(packet) }

// Open checks and decrypts a message.
func (k *ControlKey) Open(packet []byte) ([]byte, error) { return k.receiver.unprotectRTCP(packet) }
