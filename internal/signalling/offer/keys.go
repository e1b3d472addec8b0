package offer

import "github.com/tetraphone/tetraphone/media/srtpkey"

// AgreedSDES returns the keys with which an offerer and its answerer send
// (RFC 4568 §7.1), for one who only watches. They are zero if none was agreed.
func AgreedSDES(offer, answer *Audio) (offerer, answerer srtpkey.Master) {
	for _, answered := range answer.crypto {
		for _, offered := range offer.crypto {
			if offered.tag == answered.tag && offered.key.Suite == answered.key.Suite {
				return *offered.key, *answered.key
			}
		}
	}
	return offerer, answerer
}
