package keyfile

import (
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// NextNumber asks [NewTrafficKey] for the lowest number that is free.
const NextNumber = 0

type trafficEntry struct {
	At     yamlfile.Place
	Number int          `yaml:"number,required"`
	Key    yamlfile.Hex `yaml:"key,required"`
}

// TrafficKeys returns the keys for [e2ee.Config], in the order of the file.
func (f *File) TrafficKeys() []e2ee.Key { return slices.Clone(f.traffic) }

func (f *File) setTrafficKeys(entries []trafficEntry) error {
	lines := map[int]int{}
	for _, e := range entries {
		secret := e.Key.Bytes()
		switch {
		case e.Number < 1 || e.Number > e2ee.MaxKeyNumber:
			return e.At.Of("number").Errorf("must be from 1 to %d", e2ee.MaxKeyNumber)
		case lines[e.Number] != 0:
			return e.At.Of("number").Errorf("the key in line %d has the same number; each needs its own", lines[e.Number])
		case len(secret) != e2ee.TrafficKeySize:
			return e.At.Of("key").Errorf("has %d hexadecimal digits but needs %d; \"tetraphone keys new\" makes a key",
				2*len(secret), 2*e2ee.TrafficKeySize)
		}
		key, err := e2ee.NewKey(e.Number, secret)
		if err != nil {
			return e.At.Errorf("%w", err)
		}
		lines[e.Number] = e.At.Line
		f.traffic = append(f.traffic, key)
	}
	return nil
}

// NewTrafficKey adds a random traffic key to the file at path, which it makes
// if need be. The key goes last, so the key that sends stays the same.
func NewTrafficKey(path string, number int) (key e2ee.Key, err error) {
	secret := make([]byte, e2ee.TrafficKeySize)
	rand.Read(secret)
	err = update(path, func(f *File, doc *yamlfile.Document) error {
		if number, err = f.freeNumber(number); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if key, err = e2ee.NewKey(number, secret); err != nil {
			return err
		}
		return doc.Append("traffic_keys", trafficEntry{Number: number, Key: yamlfile.NewHex(secret)})
	})
	if err != nil {
		return e2ee.Key{}, err
	}
	return key, nil
}

func (f *File) freeNumber(wanted int) (int, error) {
	taken := map[int]bool{}
	for _, key := range f.traffic {
		taken[key.Number()] = true
	}
	if taken[wanted] {
		return 0, fmt.Errorf("there is a key %d already; choose another number", wanted)
	}
	if wanted != NextNumber {
		return wanted, nil
	}
	for number := 1; number <= e2ee.MaxKeyNumber; number++ {
		if !taken[number] {
			return number, nil
		}
	}
	return 0, fmt.Errorf("all %d key numbers are in use; remove a key", e2ee.MaxKeyNumber)
}
