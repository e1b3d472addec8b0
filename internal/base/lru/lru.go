// Package lru has a map that forgets, so that a capture of any length is
// read in bounded memory.
package lru

import "iter"

// Map holds at least the entries that were last put or got, up to its limit, and
// at most twice as many. It is not safe for concurrent use.
type Map[K comparable, V any] struct {
	limit        int
	newer, older map[K]V
}

// New returns an empty Map.
func New[K comparable, V any](limit int) *Map[K, V] {
	return &Map[K, V]{limit: limit, newer: map[K]V{}}
}

// Get returns a key's value, and keeps it from being forgotten soon.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, ok := m.newer[key]
	if !ok {
		if value, ok = m.older[key]; ok {
			m.Put(key, value)
		}
	}
	return value, ok
}

// Put sets a key's value.
func (m *Map[K, V]) Put(key K, value V) {
	m.Delete(key)
	if len(m.newer) >= m.limit {
		m.newer, m.older = map[K]V{}, m.newer
	}
	m.newer[key] = value
}

// Delete forgets a key.
func (m *Map[K, V]) Delete(key K) {
	delete(m.newer, key)
	delete(m.older, key)
}

// Values yields the values in no set order.
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		for _, generation := range []map[K]V{m.older, m.newer} {
			for _, value := range generation {
				if !yield(value) {
					return
				}
			}
		}
	}
}
