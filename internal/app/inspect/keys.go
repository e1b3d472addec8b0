package inspect

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"html"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/lru"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

const (
	// maxKeys bounds the keys from the capture. Those in use are kept.
	maxKeys        = 1 << 14
	maxKeyMessages = 16

	keyIDSize = 4
	rocSize   = 4
)

// keyring holds the keys of the key file and those that the capture delivers.
// Each SRTP packet under a MIKEY key names it in its MKI (TS 33.180 §7.4), so
// they need not be tied to calls.
type keyring struct {
	file *keyfile.File
	// users are made when the first MIKEY message comes, as that takes a while.
	users []*mikey.Keyring

	groups    map[mikey.KeyID]mikey.Key // the file's
	delivered *lru.Map[mikey.KeyID, mikey.Key]
	holdsAny  bool
	// opened spares a second pairing for a message that passes a server.
	opened *lru.Map[[sha256.Size]byte, mikey.Opened]
}

func newKeyring(file *keyfile.File) *keyring {
	if file == nil {
		file = &keyfile.File{}
	}
	k := &keyring{
		file: file, groups: map[mikey.KeyID]mikey.Key{},
		delivered: lru.New[mikey.KeyID, mikey.Key](maxKeys), opened: lru.New[[sha256.Size]byte, mikey.Opened](maxCopies),
	}
	for _, key := range file.AllGroupKeys() {
		k.groups[key.ID()], k.holdsAny = key, true
	}
	return k
}

// keyLine matches the attribute that carries a MIKEY message in SDP (RFC 4567 §3.1).
var keyLine = regexp.MustCompile(`(?i)key-mgmt:\s*mikey[ \t]+([a-z0-9+/]+)`)

// keyMessagesIn returns the MIKEY messages of a body's parts and of any SDP,
// also the one that a REFER escapes into a URI (TS 24.379 §11.1.1.2.2.1).
func keyMessagesIn(m *message) [][]byte {
	texts := []string{string(m.body.SDP)}
	if m.Method == methodRefer {
		for _, recipient := range m.body.Recipients {
			if text, err := url.PathUnescape(html.UnescapeString(recipient)); err == nil {
				texts = append(texts, text)
			}
		}
	}
	messages := m.body.MIKEY
	if text := strings.Join(texts, "\n"); strings.Contains(strings.ToLower(text), "key-mgmt") {
		for _, line := range keyLine.FindAllStringSubmatch(text, maxKeyMessages) {
			if message, err := base64.RawStdEncoding.DecodeString(line[1]); err == nil {
				messages = append(messages, message)
			}
		}
	}
	return messages
}

// takeKey opens a MIKEY message, and notes the outcome.
func (c *call) takeKey(origin Origin, message []byte, senders ...string) {
	opened, err := c.in.keys.open(origin.At, message, senders)
	if err != nil {
		c.note(origin, "the MIKEY message stays closed: %v", err)
		return
	}
	c.note(origin, "MIKEY delivers %v, signed by %s", opened.Key, opened.From)
}

var errNoUsers = errors.New("give its recipient's keys with --keys")

func (k *keyring) open(now time.Time, message []byte, senders []string) (mikey.Opened, error) {
	digest := sha256.Sum256(message)
	if opened, ok := k.opened.Get(digest); ok {
		return opened, nil
	}
	if err := k.loadUsers(); err != nil {
		return mikey.Opened{}, err
	}
	err := errNoUsers
	for _, user := range k.users {
		var opened mikey.Opened
		if opened, err = openAs(user, now, message, slices.Concat(senders, k.file.Identities())); err == nil {
			k.opened.Put(digest, opened)
			k.delivered.Put(opened.Key.ID(), opened.Key)
			k.holdsAny = true
			return opened, nil
		}
		if !errors.Is(err, mikey.ErrWrongRecipient) {
			return mikey.Opened{}, err
		}
	}
	if len(k.users) > 1 {
		err = errors.New("it is for none of the identities in the key file")
	}
	return mikey.Opened{}, err
}

func (k *keyring) loadUsers() error {
	for _, identity := range k.file.Identities()[len(k.users):] {
		user, err := k.file.Keyring(mikey.Config{Identity: identity})
		if err != nil {
			return err
		}
		k.users = append(k.users, user)
	}
	return nil
}

// openAs tries each likely sender on a message that hides identities.
func openAs(user *mikey.Keyring, now time.Time, message []byte, senders []string) (mikey.Opened, error) {
	opened, err := user.Inspect(now, "", message)
	_, domain, _ := strings.Cut(user.Identity(), "@")
	for _, sender := range append(senders, "sip:gms@"+domain) {
		if !errors.Is(err, mikey.ErrWrongSender) {
			break
		}
		opened, err = user.Inspect(now, sender, message)
	}
	return opened, err
}

func (k *keyring) byID(id []byte) (mikey.Key, bool) {
	keyID := mikey.KeyID(binary.BigEndian.Uint32(id))
	if key, ok := k.groups[keyID]; ok {
		return key, true
	}
	return k.delivered.Get(keyID)
}

// named returns the key that a packet's MKI names, if it is held.
//
//	| ... | key ID |     or     | ... | GMK-ID | GUK-ID | rollover counter, in RTP |
func (k *keyring) named(packet []byte, isRTP bool) (mikey.Key, bool) {
	if !k.holdsAny || len(packet) < mikey.GroupMKISize+rocSize {
		return mikey.Key{}, false
	}
	if key, ok := k.byID(packet[len(packet)-keyIDSize:]); ok && key.Type() != mikey.GMK {
		return key, true
	}
	if isRTP {
		packet = packet[:len(packet)-rocSize]
	}
	key, ok := k.byID(packet[len(packet)-mikey.GroupMKISize:])
	return key, ok && key.Type() == mikey.GMK
}

// srtpKeys returns each way in which a sender may use a key.
func (k *keyring) srtpKeys(key mikey.Key) (sets []srtpkey.Set) {
	if anyTalker, err := key.TalkerMaster(""); err == nil {
		return []srtpkey.Set{{Send: anyTalker, Talker: k.talker}}
	}
	for _, session := range []mikey.Session{mikey.InitiatorMedia, mikey.ResponderMedia, mikey.UnicastControl, mikey.MulticastControl} {
		if master, err := key.Master(session); err == nil {
			sets = append(sets, srtpkey.Set{Receive: master})
		}
	}
	return sets
}

func (k *keyring) talker(mki []byte) (srtpkey.Master, bool) {
	key, _ := k.byID(mki)
	master, err := key.ListenerMaster(mki)
	return master, err == nil
}

// frameKeys returns what decrypts speech from end to end: the traffic keys, and
// the key of the call's SRTP as number 0. Each listener needs its own, or it
// would take what another has heard for a replay.
func (k *keyring) frameKeys(callKey mikey.Key) (*e2ee.Profile, error) {
	profile, err := e2ee.NewProfile(e2ee.Config{Keys: k.file.TrafficKeys()})
	if err != nil || callKey.Secret() == nil {
		return profile, err
	}
	key, err := e2ee.NewKey(e2ee.CallKeyNumber, callKey.Secret())
	if err != nil {
		return nil, err
	}
	return profile.WithCallKey(key)
}
