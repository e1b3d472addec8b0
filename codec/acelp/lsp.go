package acelp

// lspVector holds line spectral pairs (LSPs) as cosines in Q15. A stable
// filter has them in falling order.
type lspVector [order]int16

// lspIndices selects a row from each of the three LSP codebooks.
type lspIndices struct{ low, mid, high int }

// Where each codebook's part of the vector starts.
const lspMidStart, lspHighStart = 3, 6

// dequantiseLSP returns the vector that the indices select, or previous if
// that would be out of order.
func dequantiseLSP(indices lspIndices, previous *lspVector) lspVector {
	const lowMidGap, midHighGap = 917, 1245

	var lsp lspVector
	copy(lsp[:lspMidStart], lowCodebook.rows[indices.low][:])
	copy(lsp[lspMidStart:lspHighStart], midCodebook.rows[indices.mid][:])
	copy(lsp[lspHighStart:], highCodebook.rows[indices.high][:])
	lsp.separate(lspMidStart, lowMidGap)
	lsp.separate(lspHighStart, midHighGap)
	for i := range order - 1 {
		if lsp[i] <= lsp[i+1] {
			return *previous
		}
	}
	return lsp
}

// separate moves LSPs i-1 and i apart if they are closer than gap.
func (lsp *lspVector) separate(i int, gap int64) {
	if shortfall := sat16(gap - int64(lsp[i-1]) + int64(lsp[i])); shortfall > 0 {
		lsp[i-1] += shortfall >> 1
		lsp[i] -= shortfall >> 1
	}
}

// interpolateFilters finds a filter for each subframe, moving in equal steps
// from the previous frame's LSPs to the current ones.
func interpolateFilters(previous, current *lspVector, filters *frameFilters) {
	for k := range filters {
		lsp := interpolateLSP(previous, current, k)
		filters[k] = lsp.filter()
	}
}

func interpolateLSP(previous, current *lspVector, subframe int) (lsp lspVector) {
	for i := range lsp {
		lsp[i] = int16(((3-subframe)*int(previous[i]) + (subframe+1)*int(current[i])) >> 2)
	}
	return lsp
}

// filter converts LSPs to LP coefficients.
func (lsp *lspVector) filter() lpFilter {
	p, q := lsp.halfPolynomial(0), lsp.halfPolynomial(1)
	a := lpFilter{lpOne}
	for i := 1; i <= order/2; i++ {
		symmetric, antisymmetric := sat32(p[i]+p[i-1]), sat32(q[i]-q[i-1])
		a[i] = int16((sat32(symmetric+antisymmetric) + 1<<12) >> 13)
		a[order+1-i] = int16((sat32(symmetric-antisymmetric) + 1<<12) >> 13)
	}
	return a
}

// halfPolynomial multiplies out the factors 1 − 2·lsp[i]/z + 1/z² for every
// other LSP from first on. The product is symmetric, so half of it is kept, in
// Q24.
func (lsp *lspVector) halfPolynomial(first int) [order/2 + 1]int64 {
	f := [order/2 + 1]int64{1 << 24, -1024 * int64(lsp[first])}
	for m := 2; m <= order/2; m++ {
		cosine := int64(lsp[first+2*(m-1)])
		f[m] = f[m-2]
		for j := m; j >= 2; j-- {
			f[j] = chain(f[j], f[j-2], -sat32(2*mul32x16(f[j-1], cosine)))
		}
		f[1] -= 1024 * cosine
	}
	return f
}
