//go:build unix

package locust

import (
	"syscall"
	"time"
)

func cpuTime() time.Duration {
	var used syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &used) // a failure leaves zeros
	return time.Duration(used.Utime.Nano() + used.Stime.Nano())
}
