// Package field implements arithmetic modulo the 1024-bit prime p of SAKKE
// parameter set 1 (RFC 6509 appendix A).
//
// No branch or memory address depends on the value of an element. Results may
// alias arguments. Conditions are the numbers 0 and 1.
package field

import "encoding/binary"

//go:generate go run -C asmgen . -out ../arith_amd64.s

const (
	limbs = 16

	// Size is the length in octets of an encoded element.
	Size = 8 * limbs
)

// Element is a number x modulo p, held in Montgomery form: x·2¹⁰²⁴ mod p, fully
// reduced, with the least significant limb first. The zero value is 0.
type Element [limbs]uint64

// negInverse is -1/p mod 2⁶⁴.
const negInverse = 0x290420077c8f2f3d

var modulus = Element{
	0x666d807afea85feb, 0x80c5df10ac7ace87, 0xfce3e82389857db0, 0x9f94d6af56971f1f,
	0xa7cf3c521c3c09aa, 0xb6aff4a831852a82, 0x512ac5cd65681ce1, 0xe26c6487326b4cd4,
	0x356d27f4a666a6d0, 0xe791b39ff7c88a19, 0x228730d531a59cb0, 0xf40aab27e2fc0f1b,
	0xbe9ae358b3e01a2e, 0x416c0ce19cb48261, 0x65c61198dad0657a, 0x997abb1f0a563fda,
}

// one is 2¹⁰²⁴ mod p.
var one = Element{
	0x99927f850157a015, 0x7f3a20ef53853178, 0x031c17dc767a824f, 0x606b2950a968e0e0,
	0x5830c3ade3c3f655, 0x49500b57ce7ad57d, 0xaed53a329a97e31e, 0x1d939b78cd94b32b,
	0xca92d80b5999592f, 0x186e4c60083775e6, 0xdd78cf2ace5a634f, 0x0bf554d81d03f0e4,
	0x41651ca74c1fe5d1, 0xbe93f31e634b7d9e, 0x9a39ee67252f9a85, 0x668544e0f5a9c025,
}

// montgomerySquare is 2²⁰⁴⁸ mod p. Multiplying by it enters Montgomery form.
var montgomerySquare = Element{
	0xe199c8ceed17b0a1, 0x7ffd8b4be3620f7f, 0xca865d5f4f76e245, 0x623ff8dc27ecf5cb,
	0x229900e1d19bb697, 0xed6aef26ea40c71f, 0xa3aed42cc906365c, 0x17d461b69eab6451,
	0x2009367d7d666da9, 0x8bcad1dcb63c1d56, 0x5a126231c31a92dc, 0x5fb41b0eb8d94c5b,
	0xc113d394843f623c, 0x5d8d8e74f159f1eb, 0xae4ba7edb5d48c14, 0x191640b9698af16a,
}

// One returns 1.
func One() Element { return one }

// SetBytes sets z to the big-endian number b and reports whether that is below
// p. If not, z is unusable.
func (z *Element) SetBytes(b *[Size]byte) bool {
	var plain, difference Element
	for i := range plain {
		plain[i] = binary.BigEndian.Uint64(b[Size-8*(i+1):])
	}
	z.Mul(&plain, &montgomerySquare)
	return subLimbs(&difference, &plain, &modulus) == 1
}

// Append appends z to b as a big-endian number of [Size] octets.
func (z *Element) Append(b []byte) []byte {
	var plain Element
	plain.Mul(z, &Element{1})
	for i := range plain {
		b = binary.BigEndian.AppendUint64(b, plain[limbs-1-i])
	}
	return b
}

// Equal returns 1 if z = x, and otherwise 0.
func (z *Element) Equal(x *Element) uint64 {
	var difference uint64
	for i := range z {
		difference |= z[i] ^ x[i]
	}
	return isZero(difference)
}

// IsZero returns 1 if z = 0, and otherwise 0.
func (z *Element) IsZero() uint64 { return z.Equal(&Element{}) }

// Add sets z = x + y and returns z.
func (z *Element) Add(x, y *Element) *Element { add(z, x, y); return z }

// Sub sets z = x - y and returns z.
func (z *Element) Sub(x, y *Element) *Element { sub(z, x, y); return z }

// Double sets z = 2x and returns z.
func (z *Element) Double(x *Element) *Element { add(z, x, x); return z }

// Neg sets z = -x and returns z.
func (z *Element) Neg(x *Element) *Element { sub(z, &Element{}, x); return z }

// Mul sets z = x·y and returns z.
func (z *Element) Mul(x, y *Element) *Element { mul(z, x, y); return z }

// Square sets z = x² and returns z.
func (z *Element) Square(x *Element) *Element { square(z, x); return z }

// NegIf negates z if condition is 1.
func (z *Element) NegIf(condition uint64) {
	var negated Element
	assignIf(z, negated.Neg(z), condition)
}

// TableSize is the number of elements in a [Table].
const TableSize = 32

// Table holds elements among which a secret chooses.
type Table [TableSize]Element

// Lookup sets z = table[index], reading every entry to hide which one.
func (z *Element) Lookup(table *Table, index uint64) { lookup(z, table, index) }

// InvertAll replaces each element by its inverse, for the price of one
// inversion and three multiplications apiece. One zero makes all of them zero.
func InvertAll(elements []Element) {
	before := make([]Element, len(elements)) // the product of those before each
	product := one
	for i := range elements {
		before[i] = product
		product.Mul(&product, &elements[i])
	}
	product.Invert(&product)
	for i := len(elements) - 1; i >= 0; i-- {
		before[i].Mul(&before[i], &product)
		product.Mul(&product, &elements[i])
		elements[i] = before[i]
	}
}
