package yamlfile

import "strings"

// Nearest returns the valid word that word most likely stands for, if one is
// close: within one edit for every three letters, ignoring case and the
// difference between "-" and "_".
func Nearest(word string, valid []string) (nearest string, ok bool) {
	typed := fold(word)
	var fewest int
	for _, candidate := range valid {
		meant := fold(candidate)
		allowed := max(1, len(meant)/3)
		if len(typed) > len(meant)+allowed {
			continue
		}
		if n := editDistance(typed, meant); n <= allowed && (!ok || n < fewest) {
			nearest, fewest, ok = candidate, n, true
		}
	}
	return nearest, ok
}

func fold(word string) []rune { return []rune(strings.ReplaceAll(strings.ToLower(word), "-", "_")) }

// editDistance counts the insertions, deletions, changes and swaps of neighbours that
// turn a into b (the optimal string alignment distance).
func editDistance(a, b []rune) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
