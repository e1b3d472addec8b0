package ua

import (
	"errors"
	"fmt"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

// takeKeys takes the GMKs and MuSiKs of one message. A bad one does not hide those after it.
func (s *service) takeKeys(messages [][]byte) (err error) {
	for _, message := range messages {
		if s.agent.bearers.takeFloorKey(message) != nil {
			err = errors.Join(err, s.takeGroupKey(message))
		}
	}
	for _, call := range s.agent.Calls() {
		call.followGroupKeys()
	}
	return err
}

func (s *service) takeGroupKey(message []byte) error {
	a := s.agent
	opened, err := a.openKey(a.settings.Service.GroupKeySender, message, mikey.GMK)
	if revoked, ok := errors.AsType[*mikey.RevokedError](err); ok {
		s.revoke(revoked.Key)
		return nil
	}
	if err != nil {
		return err
	}
	key, now := opened.Key, time.Now()
	// A sender who marks valid keys as such means by status 0 what the standard does.
	if !opened.StatusUnset {
		s.marksValidKeys.Store(true)
	} else if s.marksValidKeys.Load() {
		s.revoke(key)
		return nil
	}
	if err := s.groupKeys.add(key, opened.Sent, now); err != nil {
		return err
	}
	for _, warning := range opened.Oddities() {
		a.emit(nil, Warning{warning})
	}
	a.emit(nil, GroupKey{key.Parameters.Groups, key.Fingerprint(), key.Parameters.Activation})
	return nil
}

func (s *service) revoke(key mikey.Key) {
	s.groupKeys.revoke(key, time.Now())
	s.agent.emit(nil, Warning{fmt.Sprintf("the group key %s (%v) is revoked, and is no longer used; if it is in a key file, take it out", key.Fingerprint(), key)})
}

// followGroupKeys moves a call that is up to its group's present keys.
func (c *Call) followGroupKeys() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.info.State != Up || c.keys.source != GMK {
		return
	}
	err := c.takeGroupKeys()
	if err == nil {
		err = c.updateMedia()
	}
	if err != nil {
		go c.fail(fmt.Errorf("cannot change to the group's new key: %w", err))
	}
}

// takeGroupKeys also sees to it that it runs again when a key begins or ends.
// The caller holds the call's lock.
func (c *Call) takeGroupKeys() error {
	// Timers stand still while a machine sleeps.
	const longestWait = time.Minute
	if c.keys.source != GMK {
		return nil
	}
	keying := c.agent.service.groupKeys.at(c.info.Group, time.Now())
	couldSend := !c.keys.media.Send.IsZero()
	if err := c.agent.useGroupKeys(&c.keys, keying); err != nil {
		return err
	}
	if couldSend && !keying.maySend {
		c.agent.emit(c, Warning{"the group's key has been revoked or has expired, so we cannot talk until a newer one comes"})
	}
	if c.keyChange != nil {
		c.keyChange.Stop()
	}
	if !keying.until.IsZero() {
		c.keyChange = time.AfterFunc(min(time.Until(keying.until), longestWait), c.followGroupKeys)
	}
	return nil
}
