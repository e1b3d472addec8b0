//go:build !amr || !cgo

package amr

const linked = false

// state is always nil in this build, so nothing but open is ever called.
type state = *struct{}

func (*Encoder) open() error { return ErrUnavailable }
func (*Encoder) encode()     {}
func (*Encoder) free()       {}

func (*Decoder) open() error { return ErrUnavailable }
func (*Decoder) decode()     {}
func (*Decoder) free()       {}
