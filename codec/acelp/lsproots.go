package acelp

import "math"

const (
	gridPoints = 61
	bisections = 4
)

// chebyshev holds, in Q11, the sum or the difference polynomial of an LP
// filter, less its trivial root. Their roots alternate and are the LSPs.
type chebyshev [order/2 + 1]int16

// point is a cosine in Q15 and a polynomial's value there.
type point struct{ x, y int16 }

func (a *lpFilter) polynomials() [2]chebyshev {
	sum, difference := chebyshev{1 << 11}, chebyshev{1 << 11}
	for i := 1; i <= order/2; i++ {
		head, tail := int64(a[i]), int64(a[order+1-i])
		// The standard negates the previous coefficient in 32 bits, which
		// falls one short when that is the most negative number.
		var shortfall int64
		if sum[i-1] == math.MinInt16 {
			shortfall = 1
		}
		sum[i] = sat16((head+tail-shortfall)>>1 - int64(sum[i-1]))
		difference[i] = sat16((head-tail)>>1 + int64(difference[i-1]))
	}
	return [2]chebyshev{sum, difference}
}

// at evaluates the polynomial by Clenshaw's recurrence, in Q24.
func (c *chebyshev) at(x int16) point {
	older, newer := int64(1<<24), 1024*int64(x)+int64(c[1])<<13
	for i := 2; i < order/2; i++ {
		upper, lower := split(older)
		older, newer = newer, chain(sat32(2*mul32x16(newer, int64(x))), -lower, -upper<<15, int64(c[i])<<13)
	}
	upper, lower := split(older)
	return point{x, sat16(chain(mul32x16(newer, int64(x)), -lower, -upper<<15, int64(c[order/2])<<12) >> 10)}
}

// findLSP walks down the grid and takes roots from the two polynomials in
// turn. It reports false if it finds fewer than ten.
func findLSP(polynomials *[2]chebyshev) (lsp lspVector, complete bool) {
	found, c := 0, &polynomials[0]
	low := c.at(cosineGrid[0])
	for _, x := range cosineGrid[1:gridPoints] {
		high := low
		low = c.at(x)
		if !straddle(low, high) {
			continue
		}
		for range bisections {
			if middle := c.at(midway(low, high)); straddle(low, middle) {
				high = middle
			} else {
				low = middle
			}
		}
		root := zeroCrossing(low, high)
		lsp[found] = root
		found++
		if found == order {
			return lsp, true
		}
		c = &polynomials[found%2]
		low = c.at(root)
	}
	return lsp, false
}

// straddle reports whether a root lies between two points or on one.
func straddle(p, q point) bool { return mul(p.y, q.y) <= 0 }

func midway(p, q point) int16 { return int16((int32(p.x) + int32(q.x)) >> 1) }

// zeroCrossing returns where the line through two points meets the axis.
func zeroCrossing(low, high point) int16 {
	rise := int64(sat16(int64(high.y) - int64(low.y)))
	if rise == 0 {
		return low.x
	}
	run := int64(sat16(int64(high.x) - int64(low.x)))
	magnitude := int64(sat16(abs(rise)))
	shift := headroom(magnitude) - 16
	inverseSlope := int16(run * quotient(1<<14-1, magnitude<<shift) >> (19 - shift)) // Q10
	if rise < 0 {
		inverseSlope = sat16(-int64(inverseSlope))
	}
	return int16((int64(low.x)<<10 - mul(low.y, inverseSlope)) >> 10)
}
