package ua

import (
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/cores"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// callKeys is how one call is to be protected.
type callKeys struct {
	keying offer.Keying
	// These are set if keying is External.
	source       Keying
	media, floor srtpkey.Set
	verified     string
	// offered is the MIKEY message that we made, and received the peer's.
	offered, received []byte

	policy    e2ee.Policy
	generator e2ee.Generator
}

// errMIKEY marks a key message that was not to be believed.
var errMIKEY = errors.New("MIKEY-SAKKE failed")

// UsesMIKEY reports whether calls are keyed by MIKEY-SAKKE. Through a server
// they then need [Agent.Connect] first.
func (a *Agent) UsesMIKEY() bool {
	return a.settings.Security.Keyring != nil && a.settings.Security.SRTP != Off
}

// keysWithoutMIKEY fails, with the given reason, if the policies allow no such call.
func (a *Agent) keysWithoutMIKEY(reason error) (callKeys, error) {
	security := a.settings.Security
	if a.UsesMIKEY() && security.SRTP == Required {
		return callKeys{}, fmt.Errorf("SRTP with MIKEY keys is required, but %w", reason)
	}
	keys := callKeys{keying: map[Policy]offer.Keying{Off: offer.NoSRTP, Optional: offer.SDESOptional, Required: offer.SDESRequired}[security.SRTP]}
	switch {
	case security.Generator != nil:
		keys.generator = security.Generator
	case len(security.TrafficKeys) > 0:
		keys.generator = a.profile
	case security.E2EE == Required:
		return callKeys{}, fmt.Errorf("end-to-end encryption is required and there is no traffic key, but %w", reason)
	default:
		return keys, nil
	}
	keys.policy = security.E2EE.forFrames()
	return keys, nil
}

func (p Policy) forFrames() e2ee.Policy {
	return map[Policy]e2ee.Policy{Off: e2ee.Off, Optional: e2ee.Optional, Required: e2ee.Required}[p]
}

// keysFrom completes the keys of a private call. Through a server floor control
// is under the CSK, and else under the media's key (TS 33.180 §7.4.1).
func (a *Agent) keysFrom(pck mikey.Key, keys callKeys, viaServer bool) (_ callKeys, err error) {
	keys.keying, keys.policy, keys.floor = offer.External, a.settings.Security.E2EE.forFrames(), keys.media
	if viaServer {
		if keys.floor, err = a.service.floorKeys(); err != nil {
			return callKeys{}, err
		}
	}
	keys.generator, err = a.generatorWith(pck)
	return keys, err
}

// generatorWith returns the frame encryption of a call that has these keys of its own.
func (a *Agent) generatorWith(keys ...mikey.Key) (e2ee.Generator, error) {
	if own := a.settings.Security.Generator; own != nil {
		return own, nil
	}
	var frameKeys []e2ee.Key
	for _, key := range keys {
		frameKey, err := e2ee.NewKey(e2ee.CallKeyNumber, key.Secret())
		if err != nil {
			return nil, err
		}
		frameKeys = append(frameKeys, frameKey)
	}
	return a.profile.WithCallKeys(frameKeys...)
}

func privateMedia(pck mikey.Key, send, receive mikey.Session) (srtpkey.Set, error) {
	sendKey, err1 := pck.Master(send)
	receiveKey, err2 := pck.Master(receive)
	return srtpkey.Set{Send: sendKey, Receive: receiveKey}, errors.Join(err1, err2)
}

// keysToCall makes the key of a private call that we make.
func (a *Agent) keysToCall(callee string, viaServer bool) (callKeys, error) {
	if !a.UsesMIKEY() {
		return a.keysWithoutMIKEY(errNoKeyring)
	}
	pck := mikey.NewKey(mikey.PCK)
	message, err := a.settings.Security.Keyring.Seal(time.Now(), callee, pck)
	if err != nil {
		return a.keysWithoutMIKEY(fmt.Errorf("no key can be sent to %s: %w", callee, err))
	}
	keys := callKeys{source: PCK, verified: callee, offered: message}
	if keys.media, err = privateMedia(pck, mikey.InitiatorMedia, mikey.ResponderMedia); err != nil {
		return callKeys{}, err
	}
	return a.keysFrom(pck, keys, viaServer)
}

var errNoKeyring = errors.New("MIKEY is not in use")

// openKey opens a MIKEY message that has come from the network.
func (a *Agent) openKey(from string, message []byte, want mikey.KeyType) (mikey.Opened, error) {
	ring, arrived := a.settings.Security.Keyring, time.Now()
	if ring == nil {
		return mikey.Opened{}, errNoKeyring
	}
	return cores.Compute(func() (mikey.Opened, error) { return ring.Open(arrived, from, message, want) })
}

// keysFromCaller opens the key of a private call, which caller must have signed.
func (a *Agent) keysFromCaller(caller string, message []byte, viaServer bool) (callKeys, error) {
	opened, err := a.openKey(caller, message, mikey.PCK)
	if err != nil {
		return callKeys{}, fmt.Errorf("%w: %w", errMIKEY, err)
	}
	keys := callKeys{source: PCK, verified: opened.From, received: message}
	if keys.media, err = privateMedia(opened.Key, mikey.ResponderMedia, mikey.InitiatorMedia); err != nil {
		return callKeys{}, err
	}
	return a.keysFrom(opened.Key, keys, viaServer)
}

// keysForGroup uses the group's key if we hold one.
func (a *Agent) keysForGroup(group string, viaServer bool) (keys callKeys, err error) {
	keying := a.service.groupKeys.at(group, time.Now())
	switch off := a.settings.Security.SRTP == Off; {
	case keying.withdrawn && !off:
		return callKeys{}, fmt.Errorf("the group key for %s has been revoked or has expired; affiliate to get a newer one, or add it to the key file", group)
	case !keying.maySend || off:
		return a.keysWithoutMIKEY(fmt.Errorf("there is no group key for %s; affiliate to get one, or add it to the key file", group))
	}
	keys = callKeys{keying: offer.External, source: GMK, policy: a.settings.Security.E2EE.forFrames()}
	if viaServer {
		if keys.floor, err = a.service.floorKeys(); err != nil {
			return callKeys{}, err
		}
	}
	err = a.useGroupKeys(&keys, keying)
	return keys, err
}

// keysToJoin is for a call that is under the group's key already.
func (a *Agent) keysToJoin(group string, viaServer bool) (callKeys, error) {
	keys, err := a.keysForGroup(group, viaServer)
	switch {
	case err != nil || keys.source == GMK:
		return keys, err
	case a.settings.Security.SRTP == Off:
		return callKeys{}, fmt.Errorf("the call is under the group key of %s, and we have SRTP off", group)
	}
	return callKeys{}, fmt.Errorf("the call is under the group key of %s, which we do not hold; give a key file that has it, or a KMS", group)
}

// useGroupKeys changes all of a group call's keys but a CSK.
func (a *Agent) useGroupKeys(keys *callKeys, keying groupKeying) error {
	mediaKeys, err := keying.media(a.settings.Service.UserID)
	if err != nil {
		return err
	}
	generator, err := a.generatorWith(keying.frameKeys()...)
	if err != nil {
		return err
	}
	keys.media, keys.generator = mediaKeys, generator
	if hasCSK := !keys.floor.Receive.IsZero(); !hasCSK {
		keys.floor = mediaKeys
	}
	return nil
}

// keysToAnswer follows an offer, which is nil if the caller has made none.
func (a *Agent) keysToAnswer(info CallInfo, offered *offer.Description, viaServer bool) (callKeys, error) {
	switch {
	case offered == nil:
		return a.keysWithoutMIKEY(errors.New("the INVITE has no SDP"))
	case offered.Audio.MIKEY != nil && a.UsesMIKEY() && info.Group != "":
		// Its signature would seem to vouch for the group's name, which it does not cover.
		return callKeys{}, fmt.Errorf("%w: a call to the group %s comes with the key of a private call", errMIKEY, info.Group)
	case offered.Audio.MIKEY != nil && a.UsesMIKEY():
		return a.keysFromCaller(info.Peer, offered.Audio.MIKEY, viaServer)
	case info.Group != "" && offered.Audio.Secure && !offered.Audio.HasSDES():
		return a.keysToJoin(info.Group, viaServer)
	case offered.Audio.MIKEY != nil && offered.Audio.Secure && !offered.Audio.HasSDES():
		return callKeys{}, fmt.Errorf("%w: the callee has no MIKEY keys, or has SRTP off", errMIKEY)
	}
	return a.keysWithoutMIKEY(errors.New("the offer has no a=key-mgmt line or group key"))
}

// identityOf returns the name by which MIKEY knows a callee. One who is dialled
// by IP address is taken to be of our own domain.
func (a *Agent) identityOf(callee sipstack.URI) string {
	ours, err := sipstack.ParseURI(a.settings.Service.UserID)
	if _, byAddress := callee.Addr(); err == nil && a.UsesMIKEY() && (byAddress || callee.Host() == "localhost") {
		return ours.WithUser(callee.User()).Name()
	}
	return callee.Name()
}
