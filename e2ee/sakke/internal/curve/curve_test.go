package curve

import (
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/field"
)

var (
	bigQ = new(big.Int).SetBytes(Order[:])
	bigP = new(big.Int).Sub(new(big.Int).Lsh(bigQ, 2), big.NewInt(1))
)

// scalars favours the ends of the range 1 to q-1.
var scalars = rapid.Custom(func(t *rapid.T) *big.Int {
	size := rapid.SampledFrom([]int{0, 1, field.Size, field.Size}).Draw(t, "size")
	k := new(big.Int).SetBytes(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "octets"))
	k.Mod(k, new(big.Int).Sub(bigQ, big.NewInt(1))).Add(k, big.NewInt(1))
	if rapid.Bool().Draw(t, "negative") {
		k.Sub(bigQ, k)
	}
	return k
})

func recode(k *big.Int) *Scalar {
	return NewScalar((*[field.Size]byte)(new(big.Int).Mod(k, bigQ).FillBytes(make([]byte, field.Size))))
}

func multipleOfP(k *big.Int) *Affine {
	a, _ := BaseMult(recode(k)).Affine()
	return a
}

// textbookPoint is a point of E with the chord and tangent rule; nil is infinity.
type textbookPoint struct{ x, y *big.Int }

func textbook(a *Affine) *textbookPoint {
	return &textbookPoint{new(big.Int).SetBytes(a.x.Append(nil)), new(big.Int).SetBytes(a.y.Append(nil))}
}

func (a *textbookPoint) plus(b *textbookPoint) *textbookPoint {
	rise, run := new(big.Int).Sub(b.y, a.y), new(big.Int).Sub(b.x, a.x)
	if run.Sign() == 0 {
		if rise.Sign() != 0 {
			return nil
		}
		rise.Mul(a.x, a.x).Sub(rise, big.NewInt(1)).Mul(rise, big.NewInt(3))
		run.Lsh(a.y, 1)
	}
	slope := rise.Mul(rise, run.ModInverse(run.Mod(run, bigP), bigP))
	x, y := new(big.Int), new(big.Int)
	x.Mul(slope, slope).Sub(x, a.x).Sub(x, b.x).Mod(x, bigP)
	y.Sub(a.x, x).Mul(y, slope).Sub(y, a.y).Mod(y, bigP)
	return &textbookPoint{x, y}
}

func TestAdditionIsThatOfTheWeierstrassCurve(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := multipleOfP(scalars.Draw(t, "a")), multipleOfP(scalars.Draw(t, "b"))
		sum, finite := a.Point().Add(b.Point()).Affine()
		want := textbook(a).plus(textbook(b))
		if got := textbook(sum); finite != (want != nil) || finite && (got.x.Cmp(want.x) != 0 || got.y.Cmp(want.y) != 0) {
			t.Fatalf("got %x, finite %v; want %v", sum.Bytes(), finite, want)
		}
	})
}

func TestCombAndWindowAgreeWithDoubleAndAdd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k, base, want := scalars.Draw(t, "k"), generator.Point(), identity()
		for bit := k.BitLen() - 1; bit >= 0; bit-- {
			want.double(1)
			if k.Bit(bit) == 1 {
				want.Add(base)
			}
		}
		if BaseMult(recode(k)).Equal(want)&base.Mult(recode(k)).Equal(want) != 1 {
			t.Fatal("the products differ")
		}
	})
	if BaseMult(recode(bigQ)).Equal(identity()) != 1 || generator.Point().Equal(identity()) != 0 || !generator.HasOrderQ() {
		t.Error("P does not have order q")
	}
}

func TestPairingIsBilinear(t *testing.T) {
	if Pair(&generator, &generator).Equal(&G) != 1 {
		t.Error("the pairing of P with itself is not g")
	}
	for seed := range 8 {
		a, b := scalars.Example(seed), scalars.Example(100+seed)
		want := PowerOfG(recode(new(big.Int).Mul(a, b)))
		if Pair(multipleOfP(a), multipleOfP(b)).Equal(want)&NewLines(multipleOfP(b)).Pair(multipleOfP(a)).Equal(want) != 1 {
			t.Errorf("the pairing of %x·P and %x·P is not their power of g", a, b)
		}
	}
}
