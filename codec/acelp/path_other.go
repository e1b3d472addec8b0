//go:build !amd64 || purego

package acelp

const builtWithKernels = false

func fastestPath() path { return portable }
