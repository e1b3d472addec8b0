package acelp

// mulInRange is mul32x16 for x within ±2^30.
func mulInRange(x, y int64) int64 { return x>>15*y + x&0x7fff*y>>16<<1 }

// While all coefficients of the half polynomials lie within ±polynomialBound,
// nothing on the way from LSPs to a filter saturates.
const polynomialBound = 1 << 29

func (p path) interpolateFilters(previous, current *lspVector, filters *frameFilters) {
	switch {
	case p.vectorised() && interpolateFiltersAVX2(previous, current, filters):
	case p == portable && interpolateFiltersPortable(previous, current, filters):
	default:
		interpolateFilters(previous, current, filters)
	}
}

func interpolateFiltersPortable(previous, current *lspVector, filters *frameFilters) (exact bool) {
	var seen int64
	for k := range filters {
		lsp := interpolateLSP(previous, current, k)
		var p, q [order/2 + 1]int64
		seen |= lsp.multiplyOut(0, &p) | lsp.multiplyOut(1, &q)
		a := &filters[k]
		*a = lpFilter{lpOne}
		for i := 1; i <= order/2; i++ {
			symmetric, antisymmetric := p[i]+p[i-1]+1<<12, q[i]-q[i-1]
			a[i], a[order+1-i] = int16((symmetric+antisymmetric)>>13), int16((symmetric-antisymmetric)>>13)
		}
	}
	return uint64(seen) < 2*polynomialBound
}

// multiplyOut is halfPolynomial without saturation. It returns the bitwise or of
// the coefficients that could be out of bounds, each raised by polynomialBound.
func (lsp *lspVector) multiplyOut(first int, f *[order/2 + 1]int64) (seen int64) {
	const f0, bias = 1 << 24, polynomialBound

	f1, x := -1024*int64(lsp[first]), int64(lsp[first+2])
	f1, f2 := f1-1024*x, 2*f0-2*mulInRange(f1, x)
	x = int64(lsp[first+4])
	f1, f2, f3 := f1-1024*x, f2+f0-2*mulInRange(f1, x), 2*f1-2*mulInRange(f2, x)
	x = int64(lsp[first+6])
	f1, f2, f3, f4 := f1-1024*x, f2+f0-2*mulInRange(f1, x), f3+f1-2*mulInRange(f2, x), 2*f2-2*mulInRange(f3, x)
	seen = (f3 + bias) | (f4 + bias)
	x = int64(lsp[first+8])
	f[0], f[1], f[2] = f0, f1-1024*x, f2+f0-2*mulInRange(f1, x)
	f[3], f[4], f[5] = f3+f1-2*mulInRange(f2, x), f4+f2-2*mulInRange(f3, x), 2*f3-2*mulInRange(f4, x)
	return seen | (f[2] + bias) | (f[3] + bias) | (f[4] + bias) | (f[5] + bias)
}
