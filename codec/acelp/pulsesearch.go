package acelp

const (
	// usableSlots lie within the subframe. The last slots of pulses 2 and 3 lie
	// beyond it, which lets the search leave those pulses out.
	usableSlots = subframeSamples / 2
	allSlots    = 32

	// The search stops when its budget of work is spent.
	searchBudget = 350
	pairCost     = 4
	tripleCost   = 3
)

// pulseMatrix holds the correlation between filtered pulses at any two slots.
// Both offsets share it.
type pulseMatrix [allSlots][allSlots]int16

// correlateShape builds the matrix from the filtered pulse shape.
func correlateShape(shape *block, matrix *pulseMatrix) {
	var scaled block
	shift := shapeShift(energy(shape[:]))
	for n, sample := range shape {
		scaled[n] = int16(int32(sample) << (shift + 1) >> 1)
	}
	// Moving both pulses one slot earlier adds two terms to their
	// correlation, so one running sum yields a whole diagonal.
	for distance := range usableSlots {
		var sum int64
		for m, j := 0, usableSlots-1; j >= distance; m, j = m+2, j-1 {
			sum = chain(sum, 2*mul(scaled[m], scaled[m+2*distance]), 2*mul(scaled[m+1], scaled[m+1+2*distance]))
			matrix[j-distance][j], matrix[j][j-distance] = int16(sum>>16), int16(sum>>16)
		}
	}
}

// tripleEnergy is the energy of the first three pulses. The weights are products
// of their amplitudes.
func (m *pulseMatrix) tripleEnergy(i0, i1, i2 int) int64 {
	pair := (16384*int64(m[i0][i0]) + 8192*int64(m[i1][i1]) - 23170*int64(m[i0][i1])) >> 16
	return (pair<<15 + 4096*int64(m[i2][i2]) + 11585*int64(m[i0][i2]) - 8192*int64(m[i1][i2])) >> 16
}

// shapeShift is the left shift, from −1 up, that makes a shape of the given
// energy fill the matrix's range.
func shapeShift(energy int64) int { return (headroom(sat32(energy)) - 1) >> 1 }

// filterBackward correlates the target with the filtered shape at each
// position, and normalises the result to 14 bits.
func filterBackward(target, shape, d *block) {
	var (
		correlations [subframeSamples]int64
		peak         int64
	)
	for n := range correlations {
		correlations[n] = correlate(target[n:subframeSamples], shape[:])
		peak = max(peak, abs(correlations[n]))
	}
	shift := backwardShift(peak)
	for n, correlation := range correlations {
		d[n] = int16(correlation >> shift)
	}
}

func backwardShift(peak int64) int { return 18 - min(headroom(sat32(peak)), 16) }

// pruningThresholds returns what the correlation of the first two and the first
// three pulses, summed over both offsets, must exceed for the search to go on.
func pruningThresholds(d *block) (pair, triple int32) {
	const fraction = 19200 // of the greatest possible correlation, in Q15

	low0, high0 := slotExtremes(d, 0, 1)
	low1, high1 := slotExtremes(d, 1, slotStride)
	low2, high2 := slotExtremes(d, 2, slotStride)
	positive, negative := sqrt2*high0>>11-low1, high1-sqrt2*low0>>11
	return 2 * (fraction * max(positive, negative) >> 15),
		2 * (fraction * max(positive+high2, negative-low2) >> 15)
}

// slotExtremes returns the range of d, averaged over both offsets, in the slots
// of one pulse. The range includes zero.
func slotExtremes(d *block, first, stride int) (low, high int32) {
	for slot := first; slot < usableSlots; slot += stride {
		mean := (int32(d[2*slot]) + int32(d[2*slot+1])) >> 1
		low, high = min(low, mean), max(high, mean)
	}
	return low, high
}

// pulseChoice is a set of pulses and how well it matches the target: the
// greater merit/energy, the better.
type pulseChoice struct {
	slots                      pulseSlots
	offset                     int
	correlation, merit, energy int64
}

// defaultPulses is what the search returns if it finds nothing better.
var defaultPulses = pulseChoice{slots: pulseSlots{0, 1, 2, 3}, energy: 255}

func (c *pulseChoice) code() pulseCode { return newPulseCode(c.slots, c.correlation < 0, c.offset) }

// searchPulses finds the pulses that best match the backward-filtered target d.
// The search is pruned and has a budget, so its order is part of the standard.
func searchPulses(d *block, matrix *pulseMatrix) pulseCode {
	pairThreshold, tripleThreshold := pruningThresholds(d)
	best, budget := defaultPulses, searchBudget
	for i0 := range usableSlots {
		for i1 := 1; i1 < usableSlots; i1 += slotStride {
			even := mul(sqrt2, d[2*i0])>>11 - int64(d[2*i1])
			odd := mul(sqrt2, d[2*i0+1])>>11 - int64(d[2*i1+1])
			if abs(even+odd) <= int64(pairThreshold) {
				continue
			}
			for i2 := 2; i2 < allSlots; i2 += slotStride {
				even, odd := even+int64(d[2*i2]), odd+int64(d[2*i2+1])
				if abs(even+odd) <= int64(tripleThreshold) {
					continue
				}
				triple := pulseChoice{slots: pulseSlots{i0, i1, i2}, correlation: even}
				if abs(odd) > abs(even) {
					triple.offset, triple.correlation = 1, odd
				}
				best.tryLastPulse(&triple, d, matrix)
				budget -= tripleCost
				if budget <= 0 {
					return best.code()
				}
			}
			budget -= pairCost
			if budget <= 0 {
				return best.code()
			}
		}
	}
	return best.code()
}

// tryLastPulse completes three pulses in every way, and replaces c with any
// result that beats it.
func (c *pulseChoice) tryLastPulse(triple *pulseChoice, d *block, matrix *pulseMatrix) {
	i0, i1, i2 := triple.slots[0], triple.slots[1], triple.slots[2]
	row0, row1, row2 := &matrix[i0], &matrix[i1], &matrix[i2]
	tripleEnergy := matrix.tripleEnergy(i0, i1, i2)
	for i3 := 3; i3 < allSlots; i3 += slotStride {
		correlation := (triple.correlation - int64(d[2*i3+triple.offset])) >> 1
		merit := correlation * correlation >> 15
		energy := chain(tripleEnergy<<16,
			mul(4096, matrix[i3][i3]), mul(8192, row1[i3]), -mul(11585, row0[i3]), -mul(8192, row2[i3])) >> 16
		if merit*c.energy > c.merit*energy {
			*c = pulseChoice{pulseSlots{i0, i1, i2, i3}, triple.offset, correlation, merit, energy}
		}
	}
}
