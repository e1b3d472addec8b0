package e2ee

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"hash"
	"sync"
)

// keyID tells secrets apart where numbers cannot: every call has a key 0.
type keyID [8]byte

// keySchedule holds what is derived from a key once and then shared by every
// burst under it. It is safe for concurrent use.
type keySchedule struct {
	key       Key
	id        keyID
	block     cipher.Block
	errBadTag error // made once, because a wrong key fails in every pair

	mu      sync.Mutex
	mac     hash.Hash
	scratch [sha256.Size]byte // a local would escape through the interface
}

func newKeySchedule(key Key) *keySchedule {
	block, err := aes.NewCipher(key.derive("keystream"))
	if err != nil {
		panic(err) // only for a size that derive does not return
	}
	return &keySchedule{
		key:   key,
		id:    keyID(key.derive("fingerprint")),
		block: block,
		mac:   hmac.New(sha256.New, key.derive("sync")),
		errBadTag: fmt.Errorf("%w: the talker's %v differs from ours (fingerprint %s); give both ends the same key",
			ErrBadTag, key, key.Fingerprint()),
	}
}

// sign returns frame with its tag filled in.
func (k *keySchedule) sign(frame SyncFrame) SyncFrame {
	k.mu.Lock()
	defer k.mu.Unlock()
	copy(k.scratch[:], frame[:tagOffset])
	k.mac.Reset()
	k.mac.Write(k.scratch[:tagOffset])
	copy(frame[tagOffset:], k.mac.Sum(k.scratch[:0]))
	frame[len(frame)-1] &= lastOctetMask
	return frame
}

// verify checks the tag of frame in constant time.
func (k *keySchedule) verify(frame SyncFrame) error {
	want := k.sign(frame)
	frame[len(frame)-1] &= lastOctetMask
	if !hmac.Equal(frame[:], want[:]) {
		return k.errBadTag
	}
	return nil
}
