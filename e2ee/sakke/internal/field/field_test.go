package field

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var (
	bigP        = toBig(&modulus)
	bigR        = new(big.Int).Lsh(big.NewInt(1), 64*limbs)
	bigRInverse = new(big.Int).ModInverse(bigR, bigP)
)

// toBig returns the limbs as a number, without leaving Montgomery form.
func toBig(e *Element) *big.Int {
	n := new(big.Int)
	for _, limb := range slices.Backward(e[:]) {
		n.Lsh(n, 64).Or(n, new(big.Int).SetUint64(limb))
	}
	return n
}

func fromBig(n *big.Int) (e Element) {
	n = new(big.Int).Mod(n, bigP)
	for i := range e {
		e[i] = new(big.Int).And(n, new(big.Int).SetUint64(math.MaxUint64)).Uint64()
		n.Rsh(n, 64)
	}
	return e
}

// elements favours the limbs that make carries run far.
var elements = rapid.Custom(func(t *rapid.T) (e Element) {
	kinds := rapid.SliceOfN(rapid.IntRange(0, 4), 1, 3).Draw(t, "kinds")
	for i := range e {
		random := rapid.Uint64().Draw(t, "limb") * 0x9e3779b97f4a7c15
		e[i] = []uint64{random, 0, math.MaxUint64, modulus[i], 1 << 63}[rapid.SampledFrom(kinds).Draw(t, "kind")]
	}
	return fromBig(new(big.Int).Add(toBig(&e), big.NewInt(rapid.Int64Range(-2, 2).Draw(t, "offset"))))
})

type operation struct {
	name            string
	chosen, generic func(z, x, y *Element)
	want            func(x, y *big.Int) *big.Int
}

func montgomery(x, y *big.Int) *big.Int { return x.Mul(x, y).Mul(x, bigRInverse) }

var operations = []operation{
	{"add", add, addGeneric, func(x, y *big.Int) *big.Int { return x.Add(x, y) }},
	{"sub", sub, subGeneric, func(x, y *big.Int) *big.Int { return x.Sub(x, y) }},
	{"mul", mul, mulGeneric, montgomery},
	{
		"square",
		func(z, x, _ *Element) { square(z, x) },
		func(z, x, _ *Element) { mulGeneric(z, x, x) },
		func(x, _ *big.Int) *big.Int { return montgomery(x, x) },
	},
}

// checkArithmetic compares both implementations with math/big, also with the
// result in the place of an argument.
func checkArithmetic(t rapid.TB, x, y Element) {
	for _, op := range operations {
		want := fromBig(op.want(toBig(&x), toBig(&y)))
		for i, f := range []func(z, x, y *Element){op.chosen, op.generic} {
			apart, inX, inY := one, x, y
			f(&apart, &x, &y)
			f(&inX, &inX, &y)
			f(&inY, &x, &inY)
			if apart != want || inX != want || inY != want {
				t.Fatalf("%s, implementation %d, of %x and %x", op.name, i, x, y)
			}
		}
	}
}

func TestArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(elements, 6, 6).Draw(t, "values")
		for _, x := range values {
			for _, y := range values {
				checkArithmetic(t, x, y)
				// With this factor the product, not an argument, has the rare form.
				var factor Element
				checkArithmetic(t, x, *factor.Invert(&x).Mul(&factor, &y))
			}
		}
	})
}

func FuzzArithmetic(f *testing.F) {
	f.Add(new(big.Int).Sub(bigP, big.NewInt(1)).Bytes(), bigRInverse.Bytes())
	f.Fuzz(func(t *testing.T, x, y []byte) {
		checkArithmetic(t, fromBig(new(big.Int).SetBytes(x)), fromBig(new(big.Int).SetBytes(y)))
	})
}

func TestConstants(t *testing.T) {
	if one != fromBig(bigR) || montgomerySquare != fromBig(new(big.Int).Mul(bigR, bigR)) ||
		modulus[0]*negInverse != math.MaxUint64 || !bigP.ProbablyPrime(1) {
		t.Error("the constants do not fit each other")
	}
}

func TestInvert(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := elements.Draw(t, "x")
		var want, got Element
		if inverse := new(big.Int).ModInverse(toBig(&x), bigP); inverse != nil {
			want = fromBig(inverse.Mul(inverse, bigR).Mul(inverse, bigR))
		}
		all := []Element{one, x, one}
		InvertAll(all)
		if *got.Invert(&x) != want || all[1] != want {
			t.Fatalf("got %x and %x, want %x", got, all[1], want)
		}
	})
}

func TestEncoding(t *testing.T) {
	for offset, valid := range map[int64]bool{-1: true, 0: false, 1: false} {
		b := new(big.Int).Add(bigP, big.NewInt(offset)).Bytes()
		var e Element
		if e.SetBytes((*[Size]byte)(b)) != valid || valid && !slices.Equal(e.Append(nil), b) {
			t.Errorf("p%+d is decoded wrongly", offset)
		}
	}
}

func TestLookup(t *testing.T) {
	var table Table
	for i := range table {
		table[i] = fromBig(new(big.Int).Lsh(bigRInverse, uint(i)))
	}
	for i, want := range table {
		chosen, generic := one, one
		chosen.Lookup(&table, uint64(i))
		lookupGeneric(&generic, &table, uint64(i))
		if chosen != want || generic != want {
			t.Errorf("entry %d is wrong", i)
		}
	}
}

func BenchmarkField(b *testing.B) {
	x, y := one, montgomerySquare
	for _, op := range operations {
		b.Run(op.name, func(b *testing.B) {
			for b.Loop() {
				op.chosen(&x, &x, &y)
			}
		})
	}
	b.Run("invert", func(b *testing.B) {
		for b.Loop() {
			x.Invert(&x)
		}
	})
}
