package keyfile

import (
	"strconv"
	"time"
)

// Kind is what a key is for.
type Kind string

// The kinds of keys.
const (
	TrafficKey Kind = "traffic"
)

// Entry describes a key without its secret.
type Entry struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"` // a number or URI
	// Fingerprint is the same wherever the key is the same.
	Fingerprint string    `json:"fingerprint"`
	From        time.Time `json:"from,omitzero"`
	Until       time.Time `json:"until,omitzero"`
	Note        string    `json:"note,omitempty"`
}

// List describes every key, in the order of the file within each kind.
func (f *File) List() []Entry {
	var entries []Entry
	for i, key := range f.traffic {
		note := "receives"
		if i == 0 {
			note = "sends and receives"
		}
		entries = append(entries, Entry{Kind: TrafficKey, Name: strconv.Itoa(key.Number()), Fingerprint: key.Fingerprint(), Note: note})
	}
	return entries
}
