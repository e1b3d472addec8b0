//go:build !amd64

package prefetch

// fetch does nothing where its gain has not been measured.
func fetch(uintptr, int) {}
