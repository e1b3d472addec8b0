package acelp

import (
	"math"
	"slices"
	"testing"
)

func TestAutocorrelate(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var speech [windowSamples]int16
		s.fill(speech[:])
		same(t, p.autocorrelate(&speech), autocorrelate(&speech))
	})
}

// resonance returns the autocorrelation whose reflection coefficients all equal k.
// Its filter has very large coefficients.
func resonance(k float64) (r autocorrelation) {
	a, exact, predictionError := [order + 1]float64{1}, [order + 1]float64{1}, 1.0
	for i := 1; i <= order; i++ {
		exact[i] = -k * predictionError
		previous := a
		for j := 1; j <= i; j++ {
			exact[i] -= previous[j] * exact[i-j]
			a[j] += k * previous[i-j]
		}
		predictionError *= 1 - k*k
	}
	for i := range r {
		r[i] = int64(exact[i] * (1<<30 - 1))
	}
	return r
}

func TestLevinsonDurbin(t *testing.T) {
	inRange := watch(t, "the range of the recursion")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var speech [windowSamples]int16
		s.fill(speech[:])
		r := autocorrelate(&speech)
		r.condition()
		switch s.IntN(3) {
		case 0: // no longer that of any signal
			r[1+s.IntN(order)] -= int64(s.NormFloat64() * s.level(28))
		case 1:
			r = resonance(0.3 + s.Float64()/2)
		}
		got, gotStable := p.levinsonDurbin(&r)
		want, wantStable := levinsonDurbin(&r)
		same(t, got, want)
		same(t, gotStable, wantStable)
		inRange[levinsonDurbinPortable(&r, &got)]++
	})
}

func TestFindLSP(t *testing.T) {
	bounded, complete := watch(t, "the bound on the polynomials"), watch(t, "finding ten roots")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		a := s.filter()
		polynomials := a.polynomials()
		got, gotAll := p.findLSP(&polynomials)
		want, wantAll := findLSP(&polynomials)
		same(t, got, want)
		same(t, gotAll, wantAll)
		bounded[polynomials[0].bounded() && polynomials[1].bounded()]++
		complete[wantAll]++
	})
}

func TestScanGrid(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		c := chebyshev{1 << 11}
		s.fill(c[1:])
		// Those that were too large end just within the bound.
		for !c.bounded() {
			c[1+s.IntN(4)] /= 2
		}
		var got gridScan
		p.scanGrid(&c, &got)
		for j, x := range cosineGrid[:gridPoints] {
			same(t, got.points[j], c.at(x))
			same(t, got.crossings>>j&1 == 1, j > 0 && straddle(got.points[j], got.points[j-1]))
		}
	})
}

func TestInterpolateFilters(t *testing.T) {
	bounded := watch(t, "the bound on the half polynomials")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		var got, want frameFilters
		previous, current := s.lsp(), s.lsp()
		p.interpolateFilters(&previous, &current, &got)
		interpolateFilters(&previous, &current, &want)
		same(t, got, want)

		exact := interpolateFiltersPortable(&previous, &current, &got)
		bounded[exact]++
		if p.vectorised() {
			same(t, interpolateFiltersAVX2(&previous, &current, &got), exact)
		}
	})
}

func TestQuantiseLSP(t *testing.T) {
	near := watch(t, "a row being near")
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		// Midway between two neighbouring rows there is often a tie.
		lsp, i := s.lsp(), s.IntN(511)
		if s.IntN(2) == 0 {
			for j := range order - lspHighStart {
				lsp[lspHighStart+j] = highCodebook.rows[i][j]/2 + highCodebook.rows[i+1][j]/2
			}
		}
		same(t, quantiseLSP(p, &lsp), quantiseLSP(plain, &lsp))
		low, _, _ := lsp.parts()
		near[nearestRowPortable(lowCodebook.sorted, low) >= 0]++
	})
}

// Only four differences of −32768 could overflow the kernel's distances.
func TestNoRowHasFourPositiveValues(t *testing.T) {
	for _, row := range slices.Concat(lowCodebook.rows, midCodebook.rows, highCodebook.rows) {
		if slices.Min(row[:]) > 0 {
			t.Errorf("all of the row %v is positive", row)
		}
	}
}

func TestNearestRowTakesTheFirstOfEquals(t *testing.T) {
	forFastPaths(t, func(t *testing.T, p path, s source) {
		t.Helper()
		codebook := make([]lspRow, 64)
		for i := range codebook {
			codebook[i] = lspRow{int16(s.IntN(8)), int16(s.IntN(3)), 0, math.MinInt16}
		}
		target := lspRow{int16(s.IntN(8)), 1, 0, math.MinInt16}
		same(t, p.nearestRow(newLSPCodebook(codebook), target, 0), nearestRow(codebook, target, 0))
	})
}
