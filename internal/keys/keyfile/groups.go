package keyfile

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

const keyIDSize = 4

type groupEntry struct {
	At         yamlfile.Place
	Groups     []string     `yaml:"groups,required"`
	ID         yamlfile.Hex `yaml:"id,required"`
	Key        yamlfile.Hex `yaml:"key,required"`
	RAND       yamlfile.Hex `yaml:"rand,required"`
	Activation time.Time    `yaml:"activation"`
	Expiry     time.Time    `yaml:"expiry"`
	Text       string       `yaml:"text"`
}

func (f *File) setGroupKeys(entries []groupEntry) error {
	for _, e := range entries {
		id := e.ID.Bytes()
		if len(id) != keyIDSize || mikey.KeyID(binary.BigEndian.Uint32(id)).Type() != mikey.GMK {
			return e.At.Of("id").Errorf("must be 8 hexadecimal digits, of which the first is 0")
		}
		if len(e.Groups) == 0 || slices.ContainsFunc(e.Groups, func(group string) bool { return group == "" || !isPrintable(group) }) {
			return e.At.Of("groups").Errorf("must list the URIs of the groups that use the key")
		}
		key, err := mikey.RestoreKey(mikey.KeyID(binary.BigEndian.Uint32(id)), e.Key.Bytes(), e.RAND.Bytes())
		if err != nil {
			return e.At.Errorf("%w", err)
		}
		key.Parameters = mikey.Parameters{Activation: e.Activation, Expiry: e.Expiry, Text: e.Text, Groups: e.Groups}
		f.groups = append(f.groups, key)
	}
	return nil
}

// GroupKeys returns the GMKs of a group that have not expired at now, all of
// which may be heard. The active one that was activated last comes first, as
// the one to talk with; check that with [mikey.Parameters.ActiveAt].
func (f *File) GroupKeys(group string, now time.Time) []mikey.Key {
	var active, coming []mikey.Key
	for _, key := range slices.Backward(f.groups) {
		switch p := key.Parameters; {
		case !slices.Contains(p.Groups, group):
		case p.ActiveAt(now):
			active = append(active, key)
		case now.Before(p.Activation):
			coming = append(coming, key)
		}
	}
	slices.SortStableFunc(active, func(a, b mikey.Key) int { return b.Parameters.Activation.Compare(a.Parameters.Activation) })
	return append(active, coming...)
}

// newGroupKeys returns the entries to append.
func (f *File) newGroupKeys(arrived []mikey.Key) (entries []any, err error) {
	have := slices.Clone(f.groups)
	for _, key := range arrived {
		p := key.Parameters
		if key.Secret() == nil || key.Type() != mikey.GMK || len(p.Groups) == 0 {
			return nil, fmt.Errorf("%v cannot be stored: it is not a GMK that names its groups", key)
		}
		if slices.ContainsFunc(have, func(old mikey.Key) bool { return sameGroupKey(old, key) }) {
			continue
		}
		have = append(have, key)
		entries = append(entries, groupEntry{
			Groups: p.Groups, ID: yamlfile.NewHex(binary.BigEndian.AppendUint32(nil, uint32(key.ID()))),
			Key: yamlfile.NewHex(key.Secret()), RAND: yamlfile.NewHex(key.RAND()),
			Activation: p.Activation, Expiry: storable(p.Expiry), Text: p.Text,
		})
	}
	return entries, nil
}

func sameGroupKey(a, b mikey.Key) bool {
	return a.ID() == b.ID() && a.Fingerprint() == b.Fingerprint() &&
		slices.Equal(a.Parameters.Groups, b.Parameters.Groups) && a.Parameters.Expiry.Equal(storable(b.Parameters.Expiry))
}

// storable turns an expiry beyond the years of RFC 3339 into none.
func storable(expiry time.Time) time.Time {
	if expiry.Year() > 9999 {
		return time.Time{}
	}
	return expiry
}
