// Package shrinking has a map that gives its memory back. Go's own stays as
// large as it has ever been, so one rush of calls would be paid for until exit.
package shrinking

import (
	"maps"
	"slices"
)

// A map of this many entries is not worth copying.
const small = 64

// Map is not safe for concurrent use. The zero value is empty.
type Map[K comparable, V any] struct {
	entries map[K]V
	peak    int
}

// Get returns the zero value for a key that is not there.
func (m *Map[K, V]) Get(key K) V { return m.entries[key] }

// Set adds or replaces an entry.
func (m *Map[K, V]) Set(key K, value V) {
	if m.entries == nil {
		m.entries = map[K]V{}
	}
	m.entries[key] = value
	m.peak = max(m.peak, len(m.entries))
}

// Delete removes an entry, if it is there.
func (m *Map[K, V]) Delete(key K) {
	delete(m.entries, key)
	m.shrink()
}

// DeleteFunc removes the entries that unwanted picks.
func (m *Map[K, V]) DeleteFunc(unwanted func(K, V) bool) {
	maps.DeleteFunc(m.entries, unwanted)
	m.shrink()
}

func (m *Map[K, V]) shrink() {
	if m.peak > small && len(m.entries) < m.peak/4 {
		m.entries, m.peak = maps.Collect(maps.All(m.entries)), len(m.entries) // a clone would keep the size
	}
}

// Lookup also reports whether the key is there.
func (m *Map[K, V]) Lookup(key K) (V, bool) {
	value, found := m.entries[key]
	return value, found
}

// Len returns the number of entries.
func (m *Map[K, V]) Len() int { return len(m.entries) }

// Values returns a copy of the values, in no order.
func (m *Map[K, V]) Values() []V { return slices.Collect(maps.Values(m.entries)) }
