package mikey

// policyParameter is an entry of an SRTP policy (RFC 3830 §6.10.1, RFC 4771 §4,
// RFC 7714 §14.3).
type policyParameter struct {
	name string
	// supported is nil where any value will do: senders write one policy for
	// all types of keys, so what it says of the trailer may not apply.
	supported names
}

const policyROCRate = 13

var policyParameters = map[uint64]policyParameter{
	0:             {"cipher", names{6: "AES-GCM"}},
	1:             {"key length", names{16: "octets"}},
	2:             {"authentication", nil},
	3:             {"authentication key length", nil},
	4:             {"salt length", names{12: "octets"}},
	5:             {"SRTP PRF", names{0: "AES-CM"}},
	6:             {"key derivation rate", names{0: "once"}},
	7:             {"SRTP encryption", names{1: "on"}},
	8:             {"SRTCP encryption", names{1: "on"}},
	policyROCRate: {"ROC transmission rate", nil},
	18:            {"SRTP trailer length", nil},
	19:            {"SRTCP trailer length", nil},
	20:            {"AEAD tag length", names{16: "octets"}},
}

// policy reads SP, and refuses one that departs from the keys we derive.
//
//	| policy | protocol | length (2) | entries of: type | length | value |
func (p *parser) policy() {
	p.number("policy", 1, nil)
	p.oneOf("protocol", names{protocolSRTP: "SRTP"})
	p.within("the parameters", p.length("length", 2), func() {
		for p.left() > 0 && p.err == nil {
			p.policyEntry()
		}
	})
}

func (p *parser) policyEntry() {
	kind := p.number("parameter", 1, nil)
	parameter, known := policyParameters[kind]
	size := p.length("length", 1)
	if !known {
		p.octets("value", size)
		return
	}
	// Without crypto sessions the default profile governs, which has the ROC
	// in every packet of a group.
	if kind == policyROCRate && p.bundle.Type() == GMK && p.sessions > 0 {
		parameter.supported = names{1: "every packet"}
	}
	value := p.number(parameter.name, size, parameter.supported)
	if _, ok := parameter.supported[value]; !ok && parameter.supported != nil {
		p.fail(ErrUnsupported, "%s is %d, but must be %s", parameter.name, value, parameter.supported.list())
	}
}
