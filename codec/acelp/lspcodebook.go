package acelp

import (
	"cmp"
	"slices"
)

// lspCodebook holds its rows twice: in the standard's order, and sorted by their
// sums, which lets a search leave most of them out.
type lspCodebook struct {
	rows   []lspRow
	sorted []sortedRow
}

type sortedRow struct {
	lspRow
	sum, index int32
}

var (
	lowCodebook  = newLSPCodebook(rowsOf(lspCodebookLow[:], lspMidStart))
	midCodebook  = newLSPCodebook(rowsOf(lspCodebookMid[:], lspHighStart-lspMidStart))
	highCodebook = newLSPCodebook(rowsOf(lspCodebookHigh[:], order-lspHighStart))
)

func rowsOf(table []int16, width int) []lspRow {
	rows := make([]lspRow, len(table)/width)
	for i := range rows {
		copy(rows[i][:width], table[i*width:])
	}
	return rows
}

func newLSPCodebook(rows []lspRow) *lspCodebook {
	sorted := make([]sortedRow, len(rows))
	for index, row := range rows {
		sorted[index] = sortedRow{row, rowSum(row), int32(index)}
	}
	slices.SortFunc(sorted, func(a, b sortedRow) int { return cmp.Compare(a.sum, b.sum) })
	return &lspCodebook{rows, sorted}
}

func rowSum(row lspRow) int32 { return int32(row[0]) + int32(row[1]) + int32(row[2]) + int32(row[3]) }
