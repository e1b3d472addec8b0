package eccsi

import (
	"bytes"
	"encoding/hex"
	"testing"
)

// The example of RFC 6507 appendix A.
var (
	rfcID      = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMessage = []byte("message\x00")
	rfcKSAK    = unhex("012345")
	rfcV       = unhex("023456")
	rfcJ       = unhex("034567")
	rfcHS      = unhex("490f3febbc1c902f6289723d7f8cbf79db88930849d19f38f0295b5c276c14d1")
	rfcSSK     = unhex("23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d")
	rfcKPAK    = unhex("" +
		"0450d4670bde75244f28d2838a0d25558a7a72686d4522d4c8273fb6442aebfa" +
		"93dbdd37551afd263b5dfd617f3960c65a8c298850ff99f20366dce7d4367217" +
		"f4")
	rfcPVT = unhex("" +
		"04758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36" +
		"d9a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f" +
		"79")
	rfcSignature = unhex("" +
		"269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81" +
		"e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd" +
		"04758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36" +
		"d9a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f" +
		"79")
)

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func rfcKMS() *PublicKey { return must(ParsePublicKey(rfcKPAK)) }

func rfcKey() *SigningKey { return must(NewSigningKey(rfcKMS(), rfcID, rfcSSK, rfcPVT)) }

func wantBytes(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s = %x, want %x", name, got, want)
	}
}

func TestRFCKeys(t *testing.T) {
	master := must(ParseMasterKey(rfcKSAK))
	wantBytes(t, "KPAK", master.PublicKey().Bytes(), rfcKPAK)
	v, _ := parseScalar(rfcV)
	key, _ := master.issue(rfcID, v)
	wantBytes(t, "PVT", key.PVT(), rfcPVT)
	wantBytes(t, "HS", key.hs, rfcHS)
	wantBytes(t, "SSK", key.SSK(), rfcSSK)
}

func TestRFCSignature(t *testing.T) {
	signature, _ := rfcKey().sign(rfcMessage, rfcJ)
	wantBytes(t, "signature", signature, rfcSignature)
	if err := rfcKMS().Verify(rfcID, rfcMessage, rfcSignature); err != nil {
		t.Error(err)
	}
}
