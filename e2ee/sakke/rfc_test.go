package sakke

import (
	"bytes"
	"encoding/hex"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee/sakke/internal/curve"
)

// The example of RFC 6508 appendix A.
var (
	rfcID     = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMaster = unhex("aff429d35f84b110d094803b3595a6e2998bc99f")
	rfcSecret = unhex("123456789abcdef0123456789abcdef0")
	rfcPublic = unhex("" +
		"045958ef1b1679bf099b3a030df255aa6a23c1d8f143d4d23f753e69bd27a832" +
		"f38cb4ad53ddef4260b0fe8bb45c4c1ff510effe300367a37b61f701d914aef0" +
		"9724825fa0707d61a6dff4fbd7273566cdde352a0b04b7c16a78309be640697d" +
		"e747613a5fc195e8b9f328852a579db8f99b1d0034479ea9c5595f47c4b2f54f" +
		"f21508d37514dcf7a8e143a6058c09a6bf2c9858ca37c258065ae6bf7532bc8b" +
		"5b63383866e0753c5ac0e72709f8445f2e6178e065857e0eda10f68206b63505" +
		"ed87e534fb2831ff957fb7dc619dae61301eeacc2fda3680ea4999258a833cea" +
		"8fc67c6d19487fb449059f26cc8aab655ab58b7cc796e24e9a394095754f5f8b" +
		"ae")
	rfcRSK = unhex("" +
		"0493af67e5007ba6e6a80da793da300fa4b52d0a74e25e6e7b2b3d6ee9d18a9b" +
		"5c5023597bd82d8062d34019563ba1d25c0dc56b7b979d74aa50f29fbf11cc2c" +
		"93f5dfca615e609279f6175ceadb00b58c6bee1e7a2a47c4f0c456f05259a6fa" +
		"94a634a40dae1df593d4fecf688d5fc678be7efc6df3d6835325b83b2c6e6903" +
		"6b155f0a27241094b04bfb0bdfac6c670a65c325d39a069f03659d44ca27d3be" +
		"8df311172b554160181cbe94a2a783320ced590bc42644702cf371271e496bf2" +
		"0f588b78a1bc01ecbb6559934bdd2fb65d2884318a33d1a42adf5e33cc580028" +
		"0b28356497f87135bab9612a17260424409ac15fee996b744c332151235decb0" +
		"f5")
	rfcExponent = unhex("" +
		"13ee3e1b8dac5db168b1ceb32f0566a4c273693f78baffa2a2ee6a686e6bd90f" +
		"8206ccab84e7f42ed39bd4fb131012ecca2ecd2119414560c17cab46b956a80f" +
		"58a3302eb3e2c9a228fba7ed34d8aca2392da1ffb0b17b2320ae09aaedfd0235" +
		"f6fe0eb65337a63f9cc97728b8e5ad0460fade144369aa5b2166213247712096")
	rfcPower = unhex("" +
		"7d2a8438e6291c649b6579eb3b79eae948b1de9e5f7d1f4070a08f8db6b3c515" +
		"6f2201affbb5cb9d82aa3ec0d0398b89abc78a13a760c0bf3f77e63d0df3f1a3" +
		"41a41b8811df197fd6cd0f003125606f4f109f400f7292a10d255e3c0ebccb42" +
		"53fb182c68f09cf6cd9c4a53da6c74ad007af36b8bca979d5895e282f483fcd6")
	rfcData = unhex("" +
		"0444e8ad44ab8592a6a5a3ddca5cf896c718043606a01d650def37a01f37c228" +
		"c332fc317354e2c274d4daf8ad001054c76ce57971c6f4486d5723043261c506" +
		"ebf5be438f53de04f067c776e0dd3b71a6290133283725a532f21af145126dc1" +
		"d777ecc27be50835bd28098b8a73d9f801d893793a41ff5c49b87e79f2be4d56" +
		"ce557e134ad85bb1d4b9ce4f8be4b08a12babf55b1d6f1d7a638019ea28e15ab" +
		"1c9f76375fdd1210d4f4351b9a009486b7f3ed46c965ded2d80dade4f38c6721" +
		"d52c3ad103a10ebd2959248b4ef006836bf097448e6107c9edee9fb704823df1" +
		"99f832c905ae45f8a247a072d8ef729eabc5e27574b07739b34be74a532f747b" +
		"8689e0bc661aa1e91638e6acc84e496507")
)

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func rfcKey() *ReceiverKey {
	return must(NewReceiverKey(must(ParsePublicKey(rfcPublic)), rfcID, rfcRSK))
}

func wantBytes(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s = %x, want %x", name, got, want)
	}
}

func TestRFCKeys(t *testing.T) {
	master := must(ParseMasterKey(rfcMaster))
	wantBytes(t, "Z", master.PublicKey().Bytes(), rfcPublic)
	wantBytes(t, "RSK", must(master.Issue(rfcID)).Bytes(), rfcRSK)
}

func TestRFCIntermediateValues(t *testing.T) {
	r := exponent(rfcSecret, rfcID)
	wantBytes(t, "r", r.Bytes(order), rfcExponent)
	wantBytes(t, "g^r", curve.PowerOfG(recode(r)).Append(nil), rfcPower)
	wantBytes(t, "w", rfcKey().pair(must(curve.Parse(rfcData[:curve.PointSize]))).Append(nil), rfcPower)
}

func TestRFCExchangeWithoutAndWithTables(t *testing.T) {
	public, key := must(ParsePublicKey(rfcPublic)), rfcKey()
	for range usesWithoutTable + 2 {
		wantBytes(t, "data", must(public.Encapsulate(rfcID, rfcSecret)), rfcData)
		wantBytes(t, "secret", must(key.Decapsulate(rfcData)), rfcSecret)
	}
}
