package acelp

import "math"

func (p path) nearestRow(codebook *lspCodebook, target lspRow, fallback int) int {
	nearest := -1
	switch {
	case p.vectorised():
		nearest = nearestRowAVX2(codebook.rows, &target)
	case p == portable:
		nearest = nearestRowPortable(codebook.sorted, target)
	}
	if nearest < 0 {
		return nearestRow(codebook.rows, target, fallback)
	}
	return nearest
}

// nearestRowPortable returns −1 unless some row is so near that none of its
// differences saturates.
//
// It walks both ways from the target's sum. Four differences that add up to g
// make a distance of at least g²/4, which says when to stop.
func nearestRowPortable(rows []sortedRow, target lspRow) int {
	// A key is a distance, with the index in its low bits to break ties.
	const indexBits, tooFar = 16, math.MaxInt16 * math.MaxInt16 << 16

	sum, start := rowSum(target), 0
	for step := len(rows) / 2; step > 0; step /= 2 {
		start += step & int((rows[start+step].sum-sum)>>31)
	}
	least := int64(tooFar)
	for _, step := range [...]int{1, -1} {
		for i := start + max(step, 0); uint(i) < uint(len(rows)); i += step {
			row := &rows[i]
			if gap := int64(row.sum - sum); gap*gap<<(indexBits-2) > least {
				break
			}
			d0, d1 := int64(row.lspRow[0])-int64(target[0]), int64(row.lspRow[1])-int64(target[1])
			d2, d3 := int64(row.lspRow[2])-int64(target[2]), int64(row.lspRow[3])-int64(target[3])
			least = min(least, (d0*d0+d1*d1+d2*d2+d3*d3)<<indexBits+int64(row.index))
		}
	}
	if least == tooFar {
		return -1
	}
	return int(least & (1<<indexBits - 1))
}
