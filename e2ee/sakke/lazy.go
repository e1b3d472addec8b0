package sakke

import (
	"sync"
	"sync/atomic"
)

// usesWithoutTable is how often a key is used before it builds its table. A
// table costs more than it saves in one use, so a short-lived key is better
// off without.
const usesWithoutTable = 2

// lazy is a table that is built once its key has proved to be in regular use.
type lazy[T any] struct {
	uses  atomic.Uint64
	table func() T
}

func newLazy[T any](build func() T) *lazy[T] { return &lazy[T]{table: sync.OnceValue(build)} }

// get counts one use and returns the table, if it is time for one.
func (l *lazy[T]) get() (table T, ok bool) {
	if l.uses.Add(1) <= usesWithoutTable {
		return table, false
	}
	return l.table(), true
}
