package mikey

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/e2ee/eccsi"
)

// MaxMessageSize is the length in octets of the longest message that is sealed
// or opened. Real ones have 550 to 800.
const MaxMessageSize = 1 << 14

// payloadType is the number by which one payload announces the next.
type payloadType uint8

const (
	payloadSignature payloadType = 4  // RFC 3830 §6.5
	payloadTimestamp payloadType = 5  // RFC 3830 §6.6
	payloadPolicy    payloadType = 10 // RFC 3830 §6.10
	payloadRAND      payloadType = 11 // RFC 3830 §6.11
	payloadIdentity  payloadType = 14 // RFC 6043 §6.6
	payloadExtension payloadType = 21 // RFC 3830 §6.15
	payloadSAKKE     payloadType = 26 // RFC 6509 §4.2
)

var payloadNames = names{
	0: "none", 1: "KEMAC", 4: "SIGN", 5: "T", 6: "ID", 7: "CERT", 10: "SP", 11: "RAND", 14: "IDR", 21: "EXT", 26: "SAKKE",
}

// The values of fields, from RFC 6509 §4 and TS 33.180 annex E.
const (
	mikeyVersion  = 1
	dataTypeSAKKE = 26
	prfHMACSHA256 = 1

	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2

	timeNTPUTC = 0
	timeNTP    = 1

	identityURI = 1

	protocolSRTP = 0

	parameterSet1   = 1
	schemeHashedUID = 2

	extensionSAKKEToSelf   = 6
	extensionKeyParameters = 7

	signatureECCSI      = 2
	signatureLengthBits = 12
	signatureHead       = signatureECCSI<<signatureLengthBits | eccsi.SignatureSize
)

// The roles of identities (RFC 6509 §4.4, TS 33.180 §E.7).
const (
	roleInitiator       = 1
	roleResponder       = 2
	roleInitiatorKMS    = 6
	roleResponderKMS    = 7
	roleHiddenInitiator = 8
	roleHiddenResponder = 9
)

var roleNames = names{
	roleInitiator: "initiator", roleResponder: "responder",
	roleInitiatorKMS: "initiator's KMS", roleResponderKMS: "responder's KMS",
	roleHiddenInitiator: "initiator's UID", roleHiddenResponder: "responder's UID",
}

// names gives the meanings of a field's values.
type names map[uint64]string

func (n names) describe(value uint64) string {
	if name, ok := n[value]; ok {
		return fmt.Sprintf("%d (%s)", value, name)
	}
	return fmt.Sprint(value)
}

func (n names) list() string {
	var all []string
	for _, value := range slices.Sorted(maps.Keys(n)) {
		all = append(all, n.describe(value))
	}
	return strings.Join(all, " or ")
}

// quote makes text from the network safe and short enough to show.
func quote(text string) string { return fmt.Sprintf("%.200q", text) }
