package keyfile

import (
	"slices"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
)

// AllGroupKeys returns the GMKs of all groups, in the order of their activation.
func (f *File) AllGroupKeys() []mikey.Key {
	keys := slices.Clone(f.groups)
	slices.SortStableFunc(keys, func(a, b mikey.Key) int { return a.Parameters.Activation.Compare(b.Parameters.Activation) })
	return keys
}
