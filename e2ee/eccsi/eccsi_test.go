package eccsi

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func wantError(t *testing.T, name string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: error = %v, want %v", name, got, want)
	}
}

func flipped(b []byte, bit int) []byte {
	b = bytes.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func TestSignatureBindsKMSIdentityAndMessage(t *testing.T) {
	master := must(ParseMasterKey(GenerateMasterKey().Bytes()))
	kms := must(ParsePublicKey(master.PublicKey().Bytes()))
	rapid.Check(t, func(t *rapid.T) {
		id, message := rapid.SliceOf(rapid.Byte()).Draw(t, "id"), rapid.SliceOf(rapid.Byte()).Draw(t, "message")
		issued := master.Issue(id)
		key := must(NewSigningKey(kms, id, issued.SSK(), issued.PVT()))
		signature := key.Sign(message)
		if err := kms.Verify(id, message, signature); err != nil {
			t.Fatal(err)
		}
		if kms.Verify(append(id, 0), message, signature) == nil || kms.Verify(id, append(message, 0), signature) == nil ||
			rfcKMS().Verify(id, message, signature) == nil {
			t.Fatal("the signature verifies for something else")
		}
		if bytes.Equal(key.Sign(message)[:scalarSize], signature[:scalarSize]) {
			t.Fatal("two signatures share their ephemeral value")
		}
	})
}

func TestEachChangedBitOfASignatureFails(t *testing.T) {
	kms := rfcKMS()
	for bit := range 8 * SignatureSize {
		wantError(t, "changed", kms.Verify(rfcID, rfcMessage, flipped(rfcSignature, bit)), ErrInvalidSignature)
	}
}

func TestDegenerateSignaturesFail(t *testing.T) {
	r, s := rfcSignature[:scalarSize], rfcSignature[scalarSize:2*scalarSize]
	zero, n := make([]byte, scalarSize), order.Nat().Bytes(order)
	for name, signature := range map[string][]byte{
		"empty":           nil,
		"too long":        slices.Concat(rfcSignature, []byte{0}),
		"r = 0":           slices.Concat(zero, s, rfcPVT),
		"s = 0":           slices.Concat(r, zero, rfcPVT),
		"r = s = 0":       slices.Concat(zero, zero, rfcPVT),
		"r = n":           slices.Concat(n, s, rfcPVT),
		"s = n":           slices.Concat(r, n, rfcPVT),
		"PVT at infinity": slices.Concat(r, s, make([]byte, pointSize)),
	} {
		wantError(t, name, rfcKMS().Verify(rfcID, rfcMessage, signature), ErrInvalidSignature)
	}
}

func TestBadKeysAreRefused(t *testing.T) {
	signing := func(id, ssk, pvt []byte) error { _, err := NewSigningKey(rfcKMS(), id, ssk, pvt); return err }
	public := func(b []byte) error { _, err := ParsePublicKey(b); return err }
	master := func(b []byte) error { _, err := ParseMasterKey(b); return err }
	for name, err := range map[string]error{
		"another identity":   signing([]byte("other"), rfcSSK, rfcPVT),
		"another SSK":        signing(rfcID, flipped(rfcSSK, 200), rfcPVT),
		"no SSK":             signing(rfcID, nil, rfcPVT),
		"another PVT":        signing(rfcID, rfcSSK, rfcKPAK),
		"PVT off the curve":  signing(rfcID, rfcSSK, flipped(rfcPVT, 200)),
		"KPAK off the curve": public(flipped(rfcKPAK, 200)),
		"KPAK at infinity":   public([]byte{0}),
		"KPAK compressed":    public(rfcKMS().point.BytesCompressed()),
		"KSAK = 0":           master([]byte{0}),
		"KSAK = n":           master(order.Nat().Bytes(order)),
		"KSAK too long":      master(bytes.Repeat([]byte{1}, scalarSize+1)),
	} {
		wantError(t, name, err, ErrInvalidKey)
	}
}

func FuzzVerify(f *testing.F) {
	f.Add(rfcMessage, rfcSignature)
	kms := rfcKMS()
	f.Fuzz(func(t *testing.T, message, signature []byte) {
		genuine := bytes.Equal(message, rfcMessage) && bytes.Equal(signature, rfcSignature)
		if err := kms.Verify(rfcID, message, signature); genuine != (err == nil) {
			t.Errorf("genuine = %v, error = %v", genuine, err)
		}
	})
}

func BenchmarkSign(b *testing.B) {
	key := rfcKey()
	for b.Loop() {
		key.Sign(rfcMessage)
	}
}

func BenchmarkVerify(b *testing.B) {
	kms := rfcKMS()
	for b.Loop() {
		if err := kms.Verify(rfcID, rfcMessage, rfcSignature); err != nil {
			b.Fatal(err)
		}
	}
}
