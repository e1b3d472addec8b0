package srtpkey

import "github.com/tetraphone/tetraphone/internal/base/srtpindex"

// History remembers the packets that a key has protected and opened, so that no
// nonce is used twice and no recording is taken again. A key that outlives a
// call needs one for as long as it lives. All the keys that one party derives
// from it share that one; two parties never share.
//
// The zero value is ready for use. It is safe for concurrent use, and its size is bounded.
type History srtpindex.History
