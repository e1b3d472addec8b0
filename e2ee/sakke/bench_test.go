//go:build unix

package sakke

import (
	"syscall"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
)

// uid is as long as the identities of MIKEY-SAKKE.
var uid = expand([]byte("an identity"), 32)

// fresh returns the key as it is before its first use: checked, but with no
// tables for it or for its KMS.
func fresh(k *ReceiverKey) *ReceiverKey {
	return newReceiverKey(newPublicKey(k.kms.z), k.id, k.b, k.rsk())
}

func BenchmarkSAKKE(b *testing.B) {
	master := GenerateMasterKey()
	kms, key := master.PublicKey(), must(master.Issue(uid))
	data, rsk := must(kms.Encapsulate(uid, rfcSecret)), key.Bytes()
	for _, c := range []struct {
		name string
		run  func()
	}{
		{"encapsulate/cold", func() { must(newPublicKey(kms.z).Encapsulate(uid, rfcSecret)) }},
		{"encapsulate/tables", func() { must(kms.Encapsulate(uid, rfcSecret)) }},
		{"decapsulate/cold", func() { must(fresh(key).Decapsulate(data)) }},
		{"decapsulate/tables", func() { must(key.Decapsulate(data)) }},
		{"build/comb", func() { curve.NewComb(kms.z.Point()) }},
		{"build/lines", func() { curve.NewLines(key.rsk()) }},
		{"issue", func() { must(master.Issue(uid)) }},
		{"check", func() { must(NewReceiverKey(kms, uid, rsk)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for range usesWithoutTable + 1 {
				c.run()
			}
			start := cpuTime(b)
			for b.Loop() {
				c.run()
			}
			b.ReportMetric((cpuTime(b)-start).Seconds()*1e3/float64(b.N), "cpu-ms/op")
		})
	}
}

// cpuTime, unlike the time on the clock, does not count waiting for a busy core.
func cpuTime(b *testing.B) time.Duration {
	b.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
