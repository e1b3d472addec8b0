package leg

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/pion/srtp/v3"

	"github.com/tetraphone/tetraphone/internal/base/srtpindex"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

var profiles = map[srtpkey.Suite]srtp.ProtectionProfile{
	srtpkey.AES128GCM:    srtp.ProtectionProfileAeadAes128Gcm,
	srtpkey.AES128CMSHA1: srtp.ProtectionProfileAes128CmHmacSha1_80,
}

// cipher is the cryptography under one master key, in one direction. It keeps
// no count of packets: the key's history gives it each index.
type cipher struct {
	key        *srtpkey.Master
	digest     uint64
	history    *srtpindex.History
	carriesROC bool

	context *srtp.Context
	// ssrc is the latest that the context has served, and changes counts the others.
	ssrc    uint32
	changes int
}

// newCipher makes a history for a key that has none.
func newCipher(key srtpkey.Master, carriesROC bool) (c *cipher, err error) {
	if err := key.Validate(); err != nil {
		return nil, err
	}
	if key.History == nil {
		key.History = &srtpkey.History{}
	}
	digest := sha256.Sum256(slices.Concat(key.Key, key.Salt))
	c = &cipher{key: &key, digest: binary.BigEndian.Uint64(digest[:]), history: (*srtpindex.History)(key.History), carriesROC: carriesROC}
	c.context, err = c.newContext()
	return c, err
}

func (c *cipher) newContext() (*srtp.Context, error) {
	var options []srtp.ContextOption
	if len(c.key.MKI) > 0 {
		options = append(options, srtp.MasterKeyIndicator(c.key.MKI))
	}
	if c.carriesROC {
		options = append(options, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	}
	return srtp.CreateContext(c.key.Key, c.key.Salt, profiles[c.key.Suite], options...)
}

// contextFor now and then starts afresh, since a context never forgets an SSRC.
func (c *cipher) contextFor(ssrc uint32) *srtp.Context {
	const changesPerContext = 1024
	if ssrc != c.ssrc {
		c.ssrc = ssrc
		c.changes++
	}
	if c.changes == changesPerContext {
		c.context, _ = c.newContext() // as it has succeeded before
		c.changes = 0
	}
	return c.context
}

// contextAt returns the context, set for the RTP packet of that index.
func (c *cipher) contextAt(ssrc uint32, index srtpindex.Index) *srtp.Context {
	context := c.contextFor(ssrc)
	context.SetROC(ssrc, index.Rollovers())
	return context
}

func (c *cipher) source(ssrc uint32) srtpindex.Source {
	return srtpindex.Source{Key: c.digest, SSRC: ssrc}
}
