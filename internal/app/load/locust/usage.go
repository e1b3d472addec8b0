package locust

import (
	"runtime"
	"runtime/metrics"
	"time"
)

// usage measures the process, for the master's list of workers.
type usage struct {
	at  time.Time
	cpu time.Duration
}

// measure returns the percentage of all cores that was used since the last call, and the memory in use.
func (u *usage) measure() (cpu float64, bytes uint64) {
	before := *u
	u.at, u.cpu = time.Now(), cpuTime()
	if !before.at.IsZero() && u.at.After(before.at) {
		cpu = 100 * float64(u.cpu-before.cpu) / float64(u.at.Sub(before.at)) / float64(runtime.GOMAXPROCS(0))
	}
	memory := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(memory)
	return cpu, memory[0].Value.Uint64() - memory[1].Value.Uint64()
}
