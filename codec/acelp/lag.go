package acelp

// pitchLag is a delay of whole + thirds/3 samples, with thirds from −1 to 1.
type pitchLag struct{ whole, thirds int }

// lagRange is a range of whole lags, both ends included.
type lagRange struct{ low, high int }

const (
	minSearchLag = 20
	maxSearchLag = 143

	// In the first subframe, lags beyond this have no fraction.
	maxFractionalLag = 85

	// The first subframe's index counts thirds from 19⅓ up to 85, and whole
	// samples from there. The others count thirds from ⅔ below their range.
	fractionalIndexBias = -58
	wholeIndexBias      = 112
	relativeIndexBias   = 2
)

// lagsAround returns count lags, starting count/2 below centre where the limits
// allow.
func lagsAround(centre, count int) lagRange {
	low := max(minSearchLag, min(centre-count/2, maxSearchLag-count+1))
	return lagRange{low, low + count - 1}
}

// firstLags is the range searched in the first subframe.
func firstLags(openLoop int) lagRange { return lagsAround(openLoop, 5) }

// laterLags is the range of the other subframes, given the first one's lag.
func laterLags(first pitchLag) lagRange { return lagsAround(first.whole, 10) }

func lagFromThirds(thirds int) pitchLag {
	whole := (thirds + 1) / 3
	return pitchLag{whole, thirds - 3*whole}
}

func (l pitchLag) absoluteIndex() int {
	if l.whole > maxFractionalLag {
		return l.whole + wholeIndexBias
	}
	return 3*l.whole + l.thirds + fractionalIndexBias
}

func absoluteLag(index int) pitchLag {
	if whole := index - wholeIndexBias; whole >= maxFractionalLag {
		return pitchLag{whole: whole}
	}
	return lagFromThirds(index - fractionalIndexBias)
}

func (l pitchLag) relativeIndex(lags lagRange) int {
	return 3*(l.whole-lags.low) + l.thirds + relativeIndexBias
}

func relativeLag(index int, lags lagRange) pitchLag {
	return lagFromThirds(3*lags.low + index - relativeIndexBias)
}
