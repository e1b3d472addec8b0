package acelp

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

func (p path) evaluateGrid(c *chebyshev, values *gridValues) {
	if p.vectorised() {
		evaluateGridAVX2(c, &cosineGrid, values)
		return
	}
	for j, x := range cosineGrid[:gridPoints] {
		values[j] = int16(c.value(int64(x)))
	}
}

func (p path) findLSP(polynomials *[2]chebyshev) (lsp lspVector, complete bool) {
	if p == plain || !polynomials[0].bounded() || !polynomials[1].bounded() {
		return findLSP(polynomials)
	}
	var values [2]gridValues
	p.evaluateGrid(&polynomials[0], &values[0])
	p.evaluateGrid(&polynomials[1], &values[1])

	found, low := 0, point{cosineGrid[0], values[0][0]}
	for j := 1; j < gridPoints; j++ {
		high := low
		if low = (point{cosineGrid[j], values[found&1][j]}); !straddle(low, high) {
			continue
		}
		root := polynomials[found&1].refine(low, high)
		lsp[found] = root
		if found++; found == order {
			return lsp, true
		}
		low = point{root, int16(polynomials[found&1].value(int64(root)))}
	}
	return lsp, false
}

// refine finds the root between two points. It selects with masks, because no
// processor can predict which half holds the root.
func (c *chebyshev) refine(low, high point) int16 {
	lowX, lowY, highX, highY := int64(low.x), int64(low.y), int64(high.x), int64(high.y)
	for range bisections {
		x := (lowX + highX) >> 1
		y := c.value(x)
		above := -lowY * y >> 63
		lowX, lowY = lowX^(lowX^x)&above, lowY^(lowY^y)&above
		highX, highY = x^(x^highX)&above, y^(y^highY)&above
	}
	return zeroCrossing(point{int16(lowX), int16(lowY)}, point{int16(highX), int16(highY)})
}
