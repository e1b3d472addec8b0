//go:build amd64 && !purego

package acelp

import "golang.org/x/sys/cpu"

const builtWithKernels = true

// fastestPath obeys GODEBUG=cpu.avx2=off.
func fastestPath() path {
	if cpu.X86.HasAVX2 && cpu.X86.HasPOPCNT {
		return avx2
	}
	return portable
}
