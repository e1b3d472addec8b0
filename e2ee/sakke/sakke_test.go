package sakke

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"testing"

	"filippo.io/bigmod"
	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
)

func wantError(t *testing.T, name string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: error = %v, want %v", name, got, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func flipped(b []byte, octet int) []byte {
	b = bytes.Clone(b)
	b[octet] ^= 1 << (octet % 8)
	return b
}

// orderFour is a point whose x is a square root of -3.
var orderFour = unhex("" +
	"042ab8b4c0cebf79166b352bf4351a3f8872a7fe62294530f38ab8b315e32622" +
	"1147f96a70f71b9175d4cc0cf6a006e6dc2dbc29ef4528780ec61a1bcf5ffc84" +
	"280c3e47334dd5c19649686dadfbdcadbe7350b93e9024fc510eb314d447d867" +
	"956310dcfa834cea2a394fe4ed1623e0713373b61f1c09cd10bb681b84c1f826" +
	"ba8c108284ecad95f76be5c8a8d8b08222084c5204e71657482725cdd6493e0d" +
	"321e4d1f71e8b2fddf1cac9e277889223f9f22978747207482841ebf6ec1d414" +
	"d0bcb94d96eba2340a5682e44b4dcb21ab01ce27abe021a307c5ce73216dedbc" +
	"1f3d215d7cbeca210b9d2b1f271b165814504ef5d05d4902766e939464d3013e" +
	"46")

// outsideSubgroup returns the sums of a point of order q with those of order 2 and 4.
func outsideSubgroup(encoded []byte) (points [][]byte) {
	sum := must(curve.Parse(encoded)).Point()
	for range 3 {
		point, _ := sum.Add(must(curve.Parse(orderFour)).Point()).Affine()
		points = append(points, point.Bytes())
	}
	return points
}

func TestOnlyTheNamedReceiverGetsTheSecret(t *testing.T) {
	master, other := must(ParseMasterKey(GenerateMasterKey().Bytes())), rfcKey()
	rapid.Check(t, func(t *rapid.T) {
		id := append(rapid.SliceOfN(rapid.Byte(), 0, maxIdentitySize-1).Draw(t, "id"), 2)
		secret := rapid.SliceOfN(rapid.Byte(), SecretSize, SecretSize).Draw(t, "secret")
		data := must(master.PublicKey().Encapsulate(id, secret))
		if got, err := must(master.Issue(id)).Decapsulate(data); err != nil || !bytes.Equal(got, secret) {
			t.Fatalf("got %x, %v", got, err)
		}
		if got, err := other.Decapsulate(data); got != nil || !errors.Is(err, ErrDecapsulation) {
			t.Fatalf("another key gives %x, %v", got, err)
		}
	})
}

func TestChangedDataFails(t *testing.T) {
	key, hint := rfcKey(), rfcData[curve.PointSize:]
	for i := range rfcData {
		wantError(t, "changed", errorOf(key.Decapsulate(flipped(rfcData, i))), ErrDecapsulation)
		wantError(t, "cut", errorOf(key.Decapsulate(rfcData[:i])), ErrDecapsulation)
	}
	orderTwo := append([]byte{4}, make([]byte, curve.PointSize-1)...)
	// The pairing ignores a part of small order, so these yield the right
	// secret and fail only at the comparison.
	for _, r := range append(outsideSubgroup(rfcData[:curve.PointSize]), orderFour, orderTwo, rfcPublic) {
		wantError(t, "other R", errorOf(key.Decapsulate(slices.Concat(r, hint))), ErrDecapsulation)
		wantError(t, "other R without tables", errorOf(rfcKey().Decapsulate(slices.Concat(r, hint))), ErrDecapsulation)
	}
}

func TestBadKeysAreRefused(t *testing.T) {
	kms := must(ParsePublicKey(rfcPublic))
	tooLarge := append([]byte{4}, bytes.Repeat([]byte{0xff}, curve.PointSize-1)...)
	for _, point := range append(outsideSubgroup(rfcRSK), nil, flipped(rfcRSK, 0), flipped(rfcRSK, 99), tooLarge) {
		wantError(t, "Z", errorOf(ParsePublicKey(point)), ErrInvalidKey)
		wantError(t, "RSK", errorOf(NewReceiverKey(kms, rfcID, point)), ErrInvalidKey)
	}
	wantError(t, "another identity", errorOf(NewReceiverKey(kms, []byte("other"), rfcRSK)), ErrInvalidKey)
	wantError(t, "another KMS", errorOf(NewReceiverKey(GenerateMasterKey().PublicKey(), rfcID, rfcRSK)), ErrInvalidKey)
	for _, z := range [][]byte{nil, {1}, curve.Order[:], append([]byte{1}, curve.Order[:]...)} {
		wantError(t, "z", errorOf(ParseMasterKey(z)), ErrInvalidKey)
	}
	if errorOf(kms.Encapsulate(rfcID, rfcSecret[1:])) == nil {
		t.Error("a short secret is accepted")
	}
}

func TestIdentitiesWithoutAKey(t *testing.T) {
	// With z = -2, the identity 2 has no inverse.
	two := must(bigmod.NewNat().SetBytes([]byte{2}, order))
	master := must(ParseMasterKey(bigmod.NewNat().ExpandFor(order).Sub(two, order).Bytes(order)))
	for _, id := range [][]byte{nil, {0, 1}, {2}, bytes.Repeat([]byte{1}, maxIdentitySize+1)} {
		wantError(t, "issue", errorOf(master.Issue(id)), ErrInvalidIdentity)
		wantError(t, "encapsulate", errorOf(master.PublicKey().Encapsulate(id, rfcSecret)), ErrInvalidIdentity)
		wantError(t, "check", errorOf(NewReceiverKey(master.PublicKey(), id, rfcRSK)), ErrInvalidIdentity)
	}
}

func TestKeyBuildsItsTablesWhileInUse(t *testing.T) {
	key := rfcKey()
	var wg sync.WaitGroup
	for range 2 * (usesWithoutTable + 1) {
		wg.Go(func() { wantBytes(t, "secret", must(key.Decapsulate(rfcData)), rfcSecret) })
	}
	wg.Wait()
}

func FuzzDecapsulate(f *testing.F) {
	f.Add(rfcData)
	key := rfcKey()
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := key.Decapsulate(data); bytes.Equal(data, rfcData) != (err == nil) {
			t.Errorf("error = %v", err)
		}
	})
}
