package acelp

import (
	"math"
	"math/bits"
)

// While the energy of three pulses is within ±maxTripleEnergy, adding the fourth
// cannot saturate.
const maxTripleEnergy = 16700

// track holds a number for each slot of one of the pulses 1 to 3.
type track [allSlots / slotStride]int32

// foundPulses is the result of the search kernel.
type foundPulses struct {
	slots       [4]uint8
	offset      uint8
	correlation int16
}

// findPulses returns the pulses that best match the target, given the filtered
// pulse shape.
func (p path) findPulses(target, shape *block) pulseCode {
	var d block
	shapeEnergy := p.energy(shape[:])
	p.filterBackward(target, shape, shapeEnergy, &d)

	// Scaling brings any lesser energy below 2^30, which bounds the matrix.
	saturates := shapeEnergy > math.MaxInt32
	if p.vectorised() {
		var found foundPulses
		if searchPulsesAVX2(&d, shape, shapeShift(shapeEnergy), saturates, &found) <= maxTripleEnergy {
			slots := pulseSlots{int(found.slots[0]), int(found.slots[1]), int(found.slots[2]), int(found.slots[3])}
			return newPulseCode(slots, found.correlation < 0, int(found.offset))
		}
	}

	var matrix pulseMatrix
	if p == plain || saturates {
		correlateShape(shape, &matrix)
	} else {
		correlateShapePortable(shape, shapeShift(shapeEnergy), &matrix)
	}
	if p == plain {
		return searchPulses(&d, &matrix)
	}
	return searchPulsesPortable(&d, &matrix)
}

func (p path) filterBackward(target, shape *block, shapeEnergy int64, d *block) {
	switch {
	case p == plain || !productsFit(p.energy(target[:]), shapeEnergy):
		filterBackward(target, shape, d)
	case p.vectorised():
		filterBackwardAVX2(target, shape, d)
	default:
		filterBackwardPortable(target, shape, d)
	}
}

func filterBackwardPortable(target, shape, d *block) {
	var (
		pairs [len(target) + slideWidth]int64
		sums  [len(d)]int32
		peak  int32
	)
	packNeighbours(target[:], pairs[:])
	for n := 0; n < subframeSamples; n += slideWidth {
		slide(shape[:subframeSamples-n], pairs[n:], (*[slideWidth]int32)(sums[n:]))
	}
	for _, sum := range &sums {
		peak |= max(sum, -sum) // only its highest bit matters
	}
	shift := backwardShift(int64(peak)) & 31
	for n, sum := range &sums {
		d[n] = int16(sum >> shift)
	}
}

// correlateShapePortable gets both products of a slot from one multiplication:
// they meet in the high lane.
func correlateShapePortable(shape *block, shift int, matrix *pulseMatrix) {
	var forward, swapped [allSlots]int64
	for m := range usableSlots {
		even, odd := int64(shape[2*m])<<(shift+1)>>1, int64(shape[2*m+1])<<(shift+1)>>1
		forward[usableSlots-1-m], swapped[usableSlots-1-m] = packLanes(even, odd), packLanes(odd, even)
	}
	for distance := range usableSlots {
		sum := int64(1 << 31) // keeps the low lane from borrowing
		for i := usableSlots - 1 - distance; i >= 0; i-- {
			j := (i + distance) & (allSlots - 1)
			sum += forward[i] * swapped[j]
			matrix[i][j], matrix[j][i] = int16(sum>>47), int16(sum>>47)
		}
	}
}

// beyond returns a bit for each slot in which |base + t| exceeds threshold.
func (t *track) beyond(base, threshold int32) (slots uint8) {
	// Moved up by the threshold, the values within it form one unsigned range.
	base += threshold
	bit := func(i int) uint8 { return uint8((2*int64(threshold)-int64(uint32(base+t[i])))>>63) & (1 << i) }
	return bit(0) | bit(1) | bit(2) | bit(3) | bit(4) | bit(5) | bit(6) | bit(7)
}

// portableSearch is the state of searchPulsesPortable.
type portableSearch struct {
	d      *block
	matrix *pulseMatrix
	best   pulseChoice

	// For the last pulse: d at each offset, and its share of the energy with
	// each slot of the others.
	last       [2]track
	withFirst  track
	withOthers [allSlots]track
}

// searchPulsesPortable tests the thresholds eight slots at a time, which spares
// most of the branches that cannot be predicted.
func searchPulsesPortable(d *block, matrix *pulseMatrix) pulseCode {
	s := portableSearch{d: d, matrix: matrix, best: defaultPulses}
	var second, third track
	for i := range second {
		at := d[2*slotStride*i:][:2*slotStride]
		second[i], third[i] = -int32(at[2])-int32(at[3]), int32(at[4])+int32(at[5])
		s.last[0][i], s.last[1][i] = int32(at[6]), int32(at[7])
		for j := 1; j < allSlots-1; j += slotStride {
			row := &matrix[slotStride*i+3]
			s.withOthers[j][i], s.withOthers[j+1][i] = 8192*int32(row[j]), -8192*int32(row[j+1])
		}
	}

	pairThreshold, tripleThreshold := pruningThresholds(d)
	budget := searchBudget
	for i0 := range usableSlots {
		even, odd := sqrt2*int32(d[2*i0])>>11, sqrt2*int32(d[2*i0+1])>>11
		seconds := second.beyond(even+odd, pairThreshold)
		if seconds != 0 {
			s.placeFirst(i0)
		}
		for ; seconds != 0; seconds &= seconds - 1 {
			i1 := slotStride*bits.TrailingZeros8(seconds) + 1
			even, odd := even-int32(d[2*i1]), odd-int32(d[2*i1+1])
			for thirds := third.beyond(even+odd, tripleThreshold); thirds != 0; thirds &= thirds - 1 {
				s.tryTriple(i0, i1, slotStride*bits.TrailingZeros8(thirds)+2, even, odd)
				budget -= tripleCost
				if budget <= 0 {
					return s.best.code()
				}
			}
			budget -= pairCost
			if budget <= 0 {
				return s.best.code()
			}
		}
	}
	return s.best.code()
}

func (s *portableSearch) placeFirst(i0 int) {
	for i := range s.withFirst {
		i3 := slotStride*i + 3
		s.withFirst[i] = 4096*int32(s.matrix[i3][i3]) - 11585*int32(s.matrix[i0][i3])
	}
}

// tryTriple is given the first two pulses' correlation at both offsets.
func (s *portableSearch) tryTriple(i0, i1, i2 int, even, odd int32) {
	i0, i1, i2 = i0&(allSlots-1), i1&(allSlots-1), i2&(allSlots-1)
	even, odd = even+int32(s.d[2*i2]), odd+int32(s.d[2*i2+1])
	oddWins := (even*even - odd*odd) >> 31
	offset, partial := int(oddWins&1), even^(even^odd)&oddWins

	energy := s.matrix.tripleEnergy(i0, i1, i2)
	if abs(energy) > maxTripleEnergy {
		triple := pulseChoice{slots: pulseSlots{i0, i1, i2}, offset: offset, correlation: int64(partial)}
		s.best.tryLastPulse(&triple, s.d, s.matrix)
		return
	}
	base, last, withSecond, withThird := int32(energy<<16), &s.last[offset], &s.withOthers[i1], &s.withOthers[i2]
	candidate := func(i int) (correlation, merit, energy int32) {
		correlation = (partial - last[i]) >> 1
		return correlation, correlation * correlation >> 15, (base + s.withFirst[i] + withSecond[i] + withThird[i]) >> 16
	}

	// Few triples hold a winner, so first look for any, without a branch.
	bestMerit, bestEnergy := int32(s.best.merit), int32(s.best.energy)
	lead := func(i int) int32 {
		_, merit, energy := candidate(i)
		return bestMerit*energy - merit*bestEnergy
	}
	if lead(0)|lead(1)|lead(2)|lead(3)|lead(4)|lead(5)|lead(6)|lead(7) >= 0 {
		return
	}
	for i := range last {
		if c, m, e := candidate(i); int64(m)*s.best.energy > s.best.merit*int64(e) {
			s.best = pulseChoice{pulseSlots{i0, i1, i2, slotStride*i + 3}, offset, int64(c), int64(m), int64(e)}
		}
	}
}
