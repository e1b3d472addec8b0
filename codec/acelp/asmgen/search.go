package main

import (
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Which pairs and triples of pulses the search visits does not depend on what it
// finds. So the kernel first lists them, in order and without a branch, and then
// tries the eight last pulses of each triple at once.
//
// A track is a vector for the slots t, t+4, t+8 and so on. Pulses 1 to 3 have one
// track each, and pulse 0 has all four.

var searchKernel = kernel{
	"searchPulsesAVX2(d, shape *block, shift int, saturates bool, found *foundPulses) (peak int32)",
	"includes correlateShape, and must be told if that may\n" +
		"saturate. It returns the peak energy of three pulses, and is right if that is\n" +
		"at most maxTripleEnergy.",
	func() {
		s := newSearch()
		s.correlateShape()
		pairThreshold, tripleThreshold := s.spreadTarget()
		s.tryLastPulses(s.listTriples(s.listPairs(pairThreshold), tripleThreshold))
	},
}

const (
	usableSlots = 30
	tracks      = 4

	searchBudget, pairCost, tripleCost = 350, 4, 3

	// The lists have room for one more vector than they can fill.
	pairVectors   = usableSlots + 1
	tripleVectors = (searchBudget/tripleCost+8)/8 + 2
)

// search names the kernel's tables on the stack. All have 32-bit lanes.
type search struct {
	// The matrix has a row for each slot, and each track of it has a table.
	// Those of the last pulse are weighted: withFirst for pulse 0, with the
	// last pulse's own energy, and withOthers for pulses 1 and 2.
	second, third, withFirst, withOthers Mem
	diagonal                             Mem // by track

	// d on the tracks of pulses 1 to 3 at each offset, and of pulse 0 by slot.
	d     [tracks][2]Mem
	first [2]Mem

	// A name has a byte for each of the slots 0 to 2 and for the offset, times
	// four, so that eight times the byte is the place of a row.
	pairs   struct{ name, energy, even, odd Mem }
	triples struct{ name, energy, correlation Mem }
}

func newSearch() *search {
	s := new(search)
	type table struct {
		place   *Mem
		vectors int
	}
	tables := []table{
		{&s.second, usableSlots},
		{&s.third, usableSlots},
		{&s.withFirst, usableSlots},
		{&s.withOthers, usableSlots + 1},
		{&s.diagonal, tracks},
		{&s.first[0], tracks},
		{&s.first[1], tracks},
		{&s.pairs.name, pairVectors},
		{&s.pairs.energy, pairVectors},
		{&s.pairs.even, pairVectors},
		{&s.pairs.odd, pairVectors},
		{&s.triples.name, tripleVectors},
		{&s.triples.energy, tripleVectors},
		{&s.triples.correlation, tripleVectors},
	}
	for t := 1; t < tracks; t++ {
		tables = append(tables, table{&s.d[t][0], 1}, table{&s.d[t][1], 1})
	}
	total := 0
	for _, t := range tables {
		total += t.vectors
	}
	room := scratch(total)
	for _, t := range tables {
		*t.place, room = room, vector(room, t.vectors)
	}
	return s
}

// byTrack sorts 32 lanes, one for each slot, into tracks.
func byTrack(slots [4]vec) [tracks]vec {
	indices := load(constant[int32](0, 4, 1, 5, 2, 6, 3, 7))
	for i := range slots {
		slots[i] = permute32(slots[i], indices)
	}
	return transpose64(slots)
}

// times multiplies lanes that fit 16 bits.
func times(x vec, factor int16) vec { return mulPairs(x, constant(factor, 0)) }

// The matrix is summed at half the standard's scale, so its limits are halved too.
func limitAbove(x vec) vec { return min32(x, constant[int32](1<<30-1)) }

func limitBelow(x vec) vec { return max32(x, constant[int32](-1<<30)) }

func (s *search) correlateShape() {
	Comment("Correlate the shape.")
	shape, shift := pointer("shape"), broadcast32(inFirstLane(integer("shift")).AsX())
	left := shiftUnsigned64(max32(shift, zero()), 32)
	right := shiftUnsigned64(shift, 63)

	// Lane j of reversed holds the two samples that a pulse at slot j has last.
	var reversed [4]vec
	scaled := scratch(blockVectors)
	for i := range reversed {
		start, indices := 44-16*i, constant[int32](7, 6, 5, 4, 3, 2, 1, 0)
		if start < 0 {
			start, indices = 0, constant[int32](5, 4, 3, 2, 1, 0, 0, 0)
		}
		x := operation(VPSRAW)(operation(VPSLLW)(load(sample(shape, start)), left.AsX()), right.AsX())
		reversed[i] = clearPadding(permute32(x, load(indices)), i)
		store(reversed[i], vector(scaled, i))
	}
	columns := byTrack(reversed)

	s.findDiagonal(columns)

	saturates := integer("saturates")
	TESTQ(saturates, saturates)
	JNZ(LabelRef("saturating"))
	s.sumRows("next_row", scaled, func(sum, samples vec, t int) vec { return add32(sum, mulPairs(samples, columns[t])) })
	JMP(LabelRef("correlated"))
	Label("saturating")
	s.sumRows("next_saturating_row", scaled, func(sum, samples vec, t int) vec {
		first := lowWords(samples)
		for _, one := range []vec{first, xor(samples, first)} {
			sum = limitBelow(limitAbove(add32(sum, mulPairs(one, columns[t]))))
		}
		return sum
	})
	Label("correlated")
}

// sumRows builds the matrix from its last row up. Each row is the one below,
// moved by a slot, plus two products.
func (s *search) sumRows(label string, scaled Mem, addProducts func(sum, samples vec, track int) vec) {
	row := [tracks]vec{zero(), zero(), zero(), zero()}
	store(row[0], vector(s.withOthers, usableSlots))
	nextLane, i := load(constant[int32](1, 2, 3, 4, 5, 6, 7, 7)), counter(4*(usableSlots-1))
	loop(label, JGE, func() {
		// Slot 31 is always zero, and so takes the place of slot 32.
		moved := selecting(VPBLENDD, 0x80, permute32(row[0], nextLane), row[3])
		samples := broadcast32(scaled.Idx(i, 1))
		for t, below := range [tracks]vec{row[1], row[2], row[3], moved} {
			VMOVDQU(addProducts(below, samples, t), row[t])
		}
		for t, table := range []Mem{s.second, s.third, s.withFirst} {
			store(shiftRight32(row[t+1], 15), table.Idx(i, 8))
		}
		SUBQ(I8(4), i)
	})
}

// findDiagonal sums the energy of each slot and of all those after it. No term is
// negative, so the order of saturation does not matter.
func (s *search) findDiagonal(columns [tracks]vec) {
	const highThenZero = 0x81

	add := func(x, y vec) vec { return limitAbove(add32(x, y)) }
	var partial [tracks]vec
	for t := tracks - 1; t >= 0; t-- {
		partial[t] = mulPairs(columns[t], columns[t])
		if t < tracks-1 {
			partial[t] = add(partial[t], partial[t+1])
		}
	}
	lanesDown := func(x vec, lanes int) vec {
		return bytesFrom(4*lanes, x, selecting(VPERM2I128, highThenZero, x, x))
	}
	later := lanesDown(partial[0], 1)
	for _, lanes := range []int{1, 2, 4} {
		later = add(later, lanesDown(later, lanes))
	}
	for t := range tracks {
		store(shiftRight32(add(partial[t], later), 15), vector(s.diagonal, t))
	}
}

// spreadTarget fills the tables of d, and returns pruningThresholds in every lane.
func (s *search) spreadTarget() (pair, triple vec) {
	Comment("Spread the target and find the thresholds.")
	slots := loadBlock(pointer("d"))
	for i, x := range slots {
		store(shiftRight32(mulPairs(x, constant[int16](sqrt2, 0)), 11), vector(s.first[0], i))
		store(shiftRight32(mulPairs(x, constant[int16](0, sqrt2)), 11), vector(s.first[1], i))
	}

	// A lane of extremes holds the greatest mean, and the least one negated.
	var extremes [tracks]vec
	for t, x := range byTrack(slots) {
		even, odd := shiftRight32(shiftLeft32(x, 16), 16), shiftRight32(x, 16)
		if t > 0 {
			store(even, s.d[t][0])
			store(odd, s.d[t][1])
		}
		mean := shiftRight32(add32(even, odd), 1)
		extremes[t] = max16(joinWords(mean, mulLow16(shiftLeft32(mean, 16), constant[int16](-1))), zero())
	}
	first := reduce32(max16, fold(max16, extremes[:]...))
	second, third := reduce32(max16, extremes[1]), reduce32(max16, extremes[2])

	positive := add32(shiftRight32(mulPairs(first, constant[int16](sqrt2, 0)), 11), shiftRight32(second, 16))
	negative := sub32(lowWords(second), shiftRight32(mulPairs(first, constant[int16](0, -sqrt2)), 11))
	threshold := func(positive, negative vec) vec {
		return twice(shiftRight32(times(max32(positive, negative), 19200), 15))
	}
	return threshold(positive, negative), threshold(add32(positive, lowWords(third)), add32(negative, shiftRight32(third, 16)))
}

// A list collects the lanes that pass a test, in their order.
type list struct {
	length    reg.GPVirtual
	selectors Mem
}

func newList() list {
	// For each mask, the numbers of the lanes that it selects.
	table := make([]uint8, 256*8)
	for mask := range uint(256) {
		for i, rest := 8*mask, mask; rest != 0; i, rest = i+1, rest&(rest-1) {
			table[i] = uint8(bits.TrailingZeros(rest))
		}
	}
	return list{counter(0), address(constant(table...))}
}

// column is one field of eight candidates, and the table that lists it.
type column struct {
	values vec
	table  Mem
}

// add returns how many lanes passed.
func (l list) add(passed vec, columns ...column) reg.GPVirtual {
	mask := laneMask(passed)
	indices := widenBytes(l.selectors.Idx(mask, 8))
	for _, c := range columns {
		store(permute32(c.values, indices), c.table.Idx(l.length, 4))
	}
	POPCNTQ(mask, mask)
	ADDQ(mask, l.length)
	return mask
}

// trackNames returns the part of a name that says which slot a pulse takes.
func trackNames(pulse int) Mem {
	var names [8]int32
	for lane := range names {
		names[lane] = int32(4*(pulse+tracks*lane)) << (8 * pulse)
	}
	return constant(names[:]...)
}

// listPairs also weights the rows of the last pulse.
func (s *search) listPairs(threshold vec) (count reg.GPVirtual) {
	Comment("List the pairs.")
	pairs, names := newList(), load(trackNames(1))
	secondEnergy, lastEnergy := shiftLeft32(load(vector(s.diagonal, 1)), 13), shiftLeft32(load(vector(s.diagonal, 3)), 12)

	// group counts four slots of pulse 0 at a time, in bytes of a track.
	group := counter(0)
	loop("next_first", JLT, func() {
		rows, slots := GP64(), GP64()
		IMUL3Q(I8(vectorBytes), group, rows)
		IMUL3Q(I8(tracks), group, slots)
		for t := range tracks {
			if t == usableSlots%tracks {
				CMPQ(group, I8(usableSlots/tracks*4))
				JEQ(LabelRef("pairs_listed"))
			}
			row := func(table Mem) Mem { return vector(table, t).Idx(rows, 1) }
			last := load(row(s.withFirst))
			store(shiftLeft32(last, 13), row(s.withOthers))
			store(add32(times(last, -11585), lastEnergy), row(s.withFirst))

			even := sub32(broadcast32(s.first[0].Offset(4*t).Idx(slots, 1)), s.d[1][0])
			odd := sub32(broadcast32(s.first[1].Offset(4*t).Idx(slots, 1)), s.d[1][1])
			firstEnergy := shiftLeft32(broadcast32(vector(s.diagonal, t).Idx(group, 1)), 14)
			energy := shiftRight32(add32(add32(firstEnergy, secondEnergy), times(load(row(s.second)), -23170)), 16)
			pairs.add(greater32(abs32(add32(even, odd)), threshold),
				column{names, s.pairs.name}, column{energy, s.pairs.energy}, column{even, s.pairs.even}, column{odd, s.pairs.odd})
			VPADDD(constant[int32](4), names, names)
		}
		ADDQ(I8(4), group)
		CMPQ(group, I8(vectorBytes))
	})
	Label("pairs_listed")
	return pairs.length
}

// rowOf returns the row of a table that one byte of a name selects.
func rowOf(table, name Mem, part int) Mem {
	index := GP64()
	MOVBQZX(name.Offset(part), index)
	return table.Idx(index, 8)
}

// listTriples lists as many as the budget allows, and stores the kernel's result.
func (s *search) listTriples(pairs reg.GPVirtual, threshold vec) (count reg.GPVirtual) {
	Comment("List the triples.")
	triples, budget, pair := newList(), counter(searchBudget), counter(0)
	thirdEnergy, peak := shiftLeft32(load(vector(s.diagonal, 2)), 12), zero()
	JMP(LabelRef("more_pairs"))
	loop("next_pair", JLT, func() {
		name := s.pairs.name.Idx(pair, 4)
		even := add32(broadcast32(s.pairs.even.Idx(pair, 4)), s.d[2][0])
		odd := add32(broadcast32(s.pairs.odd.Idx(pair, 4)), s.d[2][1])
		passed, oddWins := greater32(abs32(add32(even, odd)), threshold), greater32(abs32(odd), abs32(even))
		names := or(or(broadcast32(name), trackNames(2)), and(oddWins, constant[int32](4<<24)))

		energy := add32(shiftLeft32(broadcast32(s.pairs.energy.Idx(pair, 4)), 15), thirdEnergy)
		energy = add32(energy, times(load(rowOf(s.third, name, 0)), 11585))
		energy = add32(energy, times(load(rowOf(s.third, name, 1)), -8192))
		energy = and(energy, constant[int32](-1<<16))
		VPMAXSD(and(abs32(energy), passed), peak, peak)

		cost := triples.add(passed,
			column{names, s.triples.name}, column{energy, s.triples.energy}, column{choose(oddWins, odd, even), s.triples.correlation})
		LEAQ(Mem{Base: cost, Index: cost, Scale: tripleCost - 1, Disp: pairCost}, cost)
		SUBQ(cost, budget)
		JLE(LabelRef("budget_spent"))
		INCQ(pair)
		Label("more_pairs")
		CMPQ(pair, pairs)
	})

	Label("budget_spent")
	Comment("Drop the triples that came after the budget ran out.")
	const third, thirdShift = 43, 7 // 43/128 divides by three up to 127
	none := counter(0)
	NEGQ(budget)
	SUBQ(I8(pairCost), budget)
	CMOVQLT(none, budget)
	IMUL3Q(I8(third), budget, budget)
	SHRQ(U8(thirdShift), budget)
	SUBQ(budget, triples.length)
	Store(firstLane(shiftRight32(reduce32(max32, peak), 16)).As32(), Return("peak"))
	return triples.length
}

// tryLastPulses stores the best pulses in the argument found.
func (s *search) tryLastPulses(triples reg.GPVirtual) {
	Comment("Try the last pulse.")
	const defaultName, defaultEnergy = 4<<8 | 8<<16, 255

	// A candidate's lane holds (merit, energy), and the incumbent's holds (energy,
	// −merit), so that one multiplication compares them.
	incumbent, bestCorrelation := load(constant[int16](defaultEnergy, 0)), zero()
	bestName, bestLane, triple, zeros := counter(defaultName), counter(0), counter(-1), zero()
	JMP(LabelRef("more_triples"))

	Label("next_triple")
	name := s.triples.name.Idx(triple, 4)
	energy := add32(broadcast32(s.triples.energy.Idx(triple, 4)), rowOf(s.withFirst, name, 0))
	energy = sub32(add32(energy, rowOf(s.withOthers, name, 1)), rowOf(s.withOthers, name, 2))
	correlation := shiftRight32(sub32(broadcast32(s.triples.correlation.Idx(triple, 4)), rowOf(s.d[3][0], name, 3)), 1)
	magnitude := abs32(correlation)
	candidates := joinWords(shiftUnsigned32(mulPairs(magnitude, magnitude), 15), energy)
	beating := func() reg.GPVirtual { return laneMask(greater32(mulPairs(candidates, incumbent), zeros)) }
	winners := beating()
	TESTQ(winners, winners)
	JZ(LabelRef("more_triples"))

	// The comparison is no order when an energy is not positive, so the first
	// winner takes over and only the lanes after it are tried again.
	MOVL(name, bestName.As32())
	loop("next_winner", JNZ, func() {
		BSFQ(winners, bestLane)
		lane := broadcast32(inFirstLane(bestLane).AsX())
		VPERMD(correlation, lane, bestCorrelation)
		VPERMD(timesSign16(swapWords(candidates), constant[int16](1, -1)), lane, incumbent)
		after := GP64()
		MOVQ(winners, after)
		NEGQ(after)
		XORQ(after, winners)
		ANDQ(beating(), winners)
	})

	Label("more_triples")
	INCQ(triple)
	CMPQ(triple, triples)
	JLT(LabelRef("next_triple"))

	// The layout is that of foundPulses.
	found := pointer("found")
	SHRQ(U8(2), bestName)
	MOVL(bestName.As32(), found)
	SHRQ(U8(24), bestName)
	MOVB(bestName.As8(), found.Offset(4))
	LEAQ(Mem{Base: bestLane, Index: bestLane, Scale: 1}, bestLane)
	LEAQ(Mem{Base: bestLane, Index: bestLane, Scale: 1, Disp: 3}, bestLane)
	MOVB(bestLane.As8(), found.Offset(3))
	VPEXTRW(U8(0), bestCorrelation.AsX(), found.Offset(6))
}
