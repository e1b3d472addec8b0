package offer

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/media/srtpkey"
)

var errUnusableCrypto = errors.New("unusable a=crypto line")

// parseCrypto reads "tag suite inline:key|lifetime|MKI:length" (RFC 4568 §9).
// A line with parameters that would weaken SRTP, or that we lack, is unusable.
func parseCrypto(value string) (crypto, error) {
	fields := strings.Fields(value)
	if len(fields) < 3 {
		return crypto{}, errUnusableCrypto
	}
	tag, err := strconv.ParseUint(fields[0], 10, 30)
	suite, known := srtpkey.SuiteByName(fields[1])
	keyInfo, inline := strings.CutPrefix(fields[2], "inline:")
	demanding := slices.ContainsFunc(fields[3:], func(parameter string) bool {
		return !strings.HasPrefix(parameter, "-") && !strings.HasPrefix(parameter, "WSH=") && parameter != "FEC_ORDER=FEC_SRTP"
	})
	if err != nil || !known || !inline || demanding || strings.Contains(keyInfo, ";") {
		return crypto{}, errUnusableCrypto
	}
	parts := strings.Split(keyInfo, "|")
	secret, err := decodeBase64(parts[0])
	if err != nil || len(secret) != suite.KeyLen()+suite.SaltLen() {
		return crypto{}, errUnusableCrypto
	}
	key := &srtpkey.Master{Suite: suite, Key: secret[:suite.KeyLen()], Salt: secret[suite.KeyLen():]}
	if number, length, hasMKI := strings.Cut(parts[len(parts)-1], ":"); hasMKI {
		if key.MKI, err = parseMKI(number, length); err != nil {
			return crypto{}, err
		}
	}
	return crypto{int(tag), key}, key.Validate()
}

func parseMKI(number, length string) ([]byte, error) {
	const maxLength = 128
	size, err := strconv.Atoi(length)
	if err != nil || size < 1 || size > maxLength || len(number) > 3*maxLength {
		return nil, errUnusableCrypto
	}
	value, ok := new(big.Int).SetString(number, 10)
	if !ok || value.Sign() < 0 || value.BitLen() > 8*size {
		return nil, errUnusableCrypto
	}
	return value.FillBytes(make([]byte, size)), nil
}

func (c crypto) attribute() string {
	return fmt.Sprintf("%d %v inline:%s", c.tag, c.key.Suite, base64.StdEncoding.EncodeToString(slices.Concat(c.key.Key, c.key.Salt)))
}
