//go:build !unix

package load

// DescriptorLimit returns zero, since this system sets no limit that matters.
func DescriptorLimit() int { return 0 }
