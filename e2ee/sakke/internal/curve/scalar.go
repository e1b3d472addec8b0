package curve

import (
	"encoding/binary"
	"math/bits"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

// A scalar is written with the digits +1 and -1 only, and read as a comb
// (Hamburg, "Fast and compact elliptic-curve cryptography", 2012, §3.3): teeth
// digits that lie spacing apart choose one table entry and its sign. Each of
// the blocks has a table of its own.
const (
	teeth   = 6 // field.TableSize is 2^(teeth-1)
	spacing = 19
	blocks  = 9

	scalarDigits = teeth * spacing * blocks
)

// Scalar is a multiplier for points of order q. Bit i is set if the digit of
// weight 2^i is +1, and clear if it is -1.
type Scalar [scalarDigits/64 + 1]uint64

// NewScalar recodes a big-endian number that is at most q. Only odd numbers
// have such digits, so q is added to an even one.
func NewScalar(b *[field.Size]byte) *Scalar {
	var k Scalar
	var carry uint64
	even := uint64(b[field.Size-1]&1) - 1
	for i := range field.Size / 8 {
		at := field.Size - 8*(i+1)
		k[i], carry = bits.Add64(binary.BigEndian.Uint64(b[at:]), binary.BigEndian.Uint64(Order[at:])&even, carry)
	}
	// With n digits, the bits are those of (k + 2^n - 1)/2.
	for i := range len(k) - 1 {
		k[i] = k[i]>>1 | k[i+1]<<63
	}
	k[(scalarDigits-1)/64] |= 1 << ((scalarDigits - 1) % 64)
	return &k
}

// entry reads the digits at first, first+stride and so on. Tables hold only
// the sums whose highest digit is +1; the others are their negatives.
func (k *Scalar) entry(first, stride int) (index, negative uint64) {
	for tooth := range teeth {
		at := first + tooth*stride
		index |= (k[at/64] >> (at % 64) & 1) << tooth
	}
	negative = index>>(teeth-1) ^ 1
	return (index ^ -negative) % field.TableSize, negative
}

// comb walks through k from its highest digits down. It calls add for each
// table entry that belongs to the result, and double between the rounds.
func (k *Scalar) comb(double func(), add func(block int, index, negative uint64)) {
	for round := spacing - 1; round >= 0; round-- {
		for block := range blocks {
			index, negative := k.entry(block*teeth*spacing+round, spacing)
			add(block, index, negative)
		}
		if round > 0 {
			double()
		}
	}
}

// group is a pointer to a group element. Its methods change the receiver.
type group[T any] interface {
	*T
	Add(*T) *T
	double(times int) *T
	negate() *T
}

// signedSums returns the entries of n tables, one table after the other. Their
// teeth are base, base·2^stride, base·2^(2·stride) and so on.
func signedSums[T any, G group[T]](base T, n, stride int) []T {
	sums := make([]T, 0, n*field.TableSize)
	for range n {
		// Entry 0 has the highest tooth added and all others subtracted.
		var tooth [teeth]T
		for i := range tooth {
			tooth[i] = base
			G(&base).double(stride)
		}
		first := tooth[teeth-1]
		for _, lower := range tooth[:teeth-1] {
			G(&first).Add(G(&lower).negate())
		}
		start := len(sums)
		sums = append(sums, first)
		// Turning a digit from -1 to +1 adds its tooth twice.
		for i := range teeth - 1 {
			twice := G(&tooth[i]).double(1)
			for _, sum := range sums[start:] {
				sums = append(sums, sum)
				G(&sums[len(sums)-1]).Add(twice)
			}
		}
	}
	return sums
}
