package acelp

import "math/bits"

// gridValues holds a number for each point of the grid, padded to whole SIMD
// vectors.
type gridValues [64]int16

// bounded reports whether Clenshaw's recurrence stays within ±2^30 at every
// cosine.
func (c *chebyshev) bounded() bool {
	return 4*abs(int64(c[1]))+3*abs(int64(c[2]))+2*abs(int64(c[3]))+abs(int64(c[4])) <= 120000
}

// value is at for a bounded polynomial.
func (c *chebyshev) value(x int64) int64 {
	b1 := 1024*x + int64(c[1])<<13
	b2 := int64(c[2])<<13 - 1<<24 + 2*mulInRange(b1, x)
	b3 := int64(c[3])<<13 - b1 + 2*mulInRange(b2, x)
	b4 := int64(c[4])<<13 - b2 + 2*mulInRange(b3, x)
	return int64(sat16((int64(c[5])<<12 - b3 + mulInRange(b4, x)) >> 10))
}

// gridScan is what a polynomial does on the grid.
type gridScan struct {
	points [len(gridValues{})]point

	// The kernel also bisects the first crossings, all at once.
	low, high [8]point

	// crossings has bit j set if the points j−1 and j straddle a root.
	crossings uint64
}

func (p path) scanGrid(c *chebyshev, scan *gridScan) {
	if p.vectorised() {
		scanGridAVX2(c, &cosineGrid, scan)
		return
	}
	var crossings uint64
	for j, x := range cosineGrid[:gridPoints] {
		scan.points[j] = point{x, int16(c.value(int64(x)))}
		if j > 0 && straddle(scan.points[j], scan.points[j-1]) {
			crossings |= 1 << j
		}
	}
	scan.crossings = crossings
}

func (p path) findLSP(polynomials *[2]chebyshev) (lsp lspVector, complete bool) {
	if p == plain || !polynomials[0].bounded() || !polynomials[1].bounded() {
		return findLSP(polynomials)
	}
	var scans [2]gridScan
	p.scanGrid(&polynomials[0], &scans[0])
	p.scanGrid(&polynomials[1], &scans[1])

	j := 0
	for found := range lsp {
		c, scan := &polynomials[found&1], &scans[found&1]
		if found > 0 {
			// The first step after a root starts at that root, off the grid.
			j++
			if j == gridPoints {
				return lsp, false
			}
			root := lsp[found-1]
			if high := (point{root, int16(c.value(int64(root)))}); straddle(scan.points[j], high) {
				lsp[found] = zeroCrossing(c.bisect(scan.points[j], high))
				continue
			}
		}
		j += 1 + bits.TrailingZeros64(scan.crossings>>(j+1))
		if j >= gridPoints {
			return lsp, false
		}
		if i := bits.OnesCount64(scan.crossings << (64 - j)); p.vectorised() && i < len(scan.low) {
			lsp[found] = zeroCrossing(scan.low[i], scan.high[i])
		} else {
			lsp[found] = zeroCrossing(c.bisect(scan.points[j], scan.points[j-1]))
		}
	}
	return lsp, true
}

// bisect closes in on the root between two points. It selects with masks, because
// no processor can predict which half holds the root.
func (c *chebyshev) bisect(low, high point) (point, point) {
	lowX, lowY, highX, highY := int64(low.x), int64(low.y), int64(high.x), int64(high.y)
	for range bisections {
		x := (lowX + highX) >> 1
		y := c.value(x)
		above := -lowY * y >> 63
		lowX, lowY = lowX^(lowX^x)&above, lowY^(lowY^y)&above
		highX, highY = x^(x^highX)&above, y^(y^highY)&above
	}
	return point{int16(lowX), int16(lowY)}, point{int16(highX), int16(highY)}
}
