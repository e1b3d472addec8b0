package acelp

import "math"

// lspRow is a row of an LSP codebook or the part of a vector that is compared
// with it. Parts of three values end with a zero.
type lspRow = [4]int16

// parts splits the vector as the codebooks do.
func (lsp *lspVector) parts() (low, mid, high lspRow) {
	copy(low[:], lsp[:lspMidStart])
	copy(mid[:], lsp[lspMidStart:lspHighStart])
	copy(high[:], lsp[lspHighStart:])
	return low, mid, high
}

// quantiseLSP finds the nearest row of each codebook.
func quantiseLSP(p path, lsp *lspVector) (indices lspIndices) {
	low, mid, high := lsp.parts()
	indices.low = p.nearestRow(lowCodebook, low, 0)
	indices.mid = p.nearestRow(midCodebook, mid, indices.low)
	indices.high = p.nearestRow(highCodebook, high, indices.mid)
	return indices
}

// nearestRow returns the first row at the least distance from target, or
// fallback if every distance saturates.
func nearestRow(codebook []lspRow, target lspRow, fallback int) int {
	nearest, least := fallback, int64(math.MaxInt32)
	for index, row := range codebook {
		if distance := lspDistance(row, target); distance < least {
			nearest, least = index, distance
		}
	}
	return nearest
}

func lspDistance(row, target lspRow) int64 {
	var distance int64
	for i := range row {
		difference := sat16(int64(target[i]) - int64(row[i]))
		distance += mul(difference, difference)
	}
	return distance
}
