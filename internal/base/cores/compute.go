// Package cores keeps a core free for speech.
package cores

import "runtime"

// turns has room for all cores but one.
var turns = make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1))

// Compute runs long arithmetic that the network has asked for, once it is its
// turn. Go has no priorities, so speech would wait behind a flood of signatures.
func Compute[T any](work func() (T, error)) (T, error) {
	turns <- struct{}{}
	defer func() { <-turns }()
	return work()
}
