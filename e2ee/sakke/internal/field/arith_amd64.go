//go:build !purego

package field

import "golang.org/x/sys/cpu"

// useAssembly holds from Intel's Broadwell and AMD's Zen on.
var useAssembly = cpu.X86.HasADX && cpu.X86.HasBMI2 && cpu.X86.HasAVX2

//go:noescape
func addADX(z, x, y *Element)

//go:noescape
func subADX(z, x, y *Element)

//go:noescape
func mulADX(z, x, y *Element)

//go:noescape
func squareADX(z, x *Element)

//go:noescape
func lookupAVX2(z *Element, table *Table, index uint64)

func add(z, x, y *Element) {
	if useAssembly {
		addADX(z, x, y)
	} else {
		addGeneric(z, x, y)
	}
}

func sub(z, x, y *Element) {
	if useAssembly {
		subADX(z, x, y)
	} else {
		subGeneric(z, x, y)
	}
}

func mul(z, x, y *Element) {
	if useAssembly {
		mulADX(z, x, y)
	} else {
		mulGeneric(z, x, y)
	}
}

func square(z, x *Element) {
	if useAssembly {
		squareADX(z, x)
	} else {
		mulGeneric(z, x, x)
	}
}

func lookup(z *Element, table *Table, index uint64) {
	if useAssembly {
		lookupAVX2(z, table, index)
	} else {
		lookupGeneric(z, table, index)
	}
}
