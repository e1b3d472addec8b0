//go:build unix

package load

import (
	"math"
	"syscall"
)

// DescriptorLimit returns how many files the process may open, or zero if that
// is not known. Go has raised it as far as it may.
func DescriptorLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return 0
	}
	return int(min(limit.Cur, math.MaxInt32))
}
