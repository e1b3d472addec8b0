package offer

import (
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
)

// spareType is the payload type of the first format that is offered twice.
const spareType = 100

// Offerable returns the payload types with which formats are offered under a
// policy. AMR comes in both of its modes, since a peer may know only one.
func Offerable(formats []payload.Format, policy e2ee.Policy) []payload.Params {
	var all []payload.Params
	spare := uint8(spareType)
	for _, format := range formats {
		params := format.Params()
		if format == payload.BB {
			params.Encryption = modesOf(policy)
		}
		if _, err := params.Restrict(modesOf(policy)); err != nil {
			continue
		}
		all = append(all, params)
		if aligned, _ := payload.ParseParams(format, spare, "octet-align=1"); aligned.OctetAligned {
			all, spare = append(all, aligned), spare+1
		}
	}
	return all
}

func modesOf(policy e2ee.Policy) payload.EncryptionModes {
	switch policy {
	case e2ee.Required:
		return payload.ModeEncrypted
	case e2ee.Optional:
		return payload.ModeClear | payload.ModeEncrypted
	default:
		return payload.ModeClear
	}
}

// match pairs one of our formats with the peer's.
type match struct{ ours, theirs payload.Params }

// common returns the formats of both sides, in the peer's order.
func common(local *Local, peer *Audio) ([]match, error) {
	var matches []match
	modeClash := false
	isBB, isBlocks := func(m match) bool { return m.theirs.Format == payload.BB }, func(m match) bool { return m.theirs.Format == payload.TETRA }
	for _, theirs := range withUnnamed(peer, local.Formats) {
		i := slices.IndexFunc(local.Formats, func(ours payload.Params) bool {
			return ours.Format == theirs.Format && ours.OctetAligned == theirs.OctetAligned
		})
		if i < 0 {
			continue
		}
		ours := local.Formats[i]
		restricted, err := theirs.Restrict(modesOf(local.E2EE) & ours.Capable())
		if err != nil {
			modeClash = modeClash || theirs.Format == payload.BB
			continue
		}
		matches = append(matches, match{ours, restricted})
	}
	// Audio/TETRA cannot say that it has the same clash, and would give a call of silence.
	if modeClash && !slices.ContainsFunc(matches, isBB) {
		matches = slices.DeleteFunc(matches, isBlocks)
	}
	switch {
	case len(matches) > 0:
		return matches, nil
	case modeClash:
		return nil, refuse(sipstack.WarnIncompatibleFormat, "no common encryption mode: one end requires end-to-end encryption, and the other has it off or has no key")
	}
	return nil, noCommonFormat(local, peer)
}

// withUnnamed adds the formats that a peer lists under our own number with no
// a=rtpmap, as one server does.
func withUnnamed(peer *Audio, ours []payload.Params) []payload.Params {
	formats := slices.Clip(peer.Formats)
	for _, params := range ours {
		if slices.Contains(peer.unnamed, params.Type) {
			formats = append(formats, params)
		}
	}
	return formats
}

func noCommonFormat(local *Local, peer *Audio) error {
	const mostNames = 8
	var ours []string
	for _, params := range local.Formats {
		ours = append(ours, params.Format.Encoding())
	}
	hint := ""
	if local.E2EE == e2ee.Required {
		hint = " (end-to-end encryption is required)"
	}
	return refuse(sipstack.WarnIncompatibleFormat, "no common format: %.150s against %s%s",
		strings.Join(peer.names[:min(len(peer.names), mostNames)], ", "), strings.Join(slices.Compact(ours), ", "), hint)
}

// choose returns the match to answer with: the format in use if it is still
// offered, or else the one that we like best. Of two BBs, the one that can encrypt wins.
func choose(matches []match, local *Local, current payload.Params) match {
	rank := func(m match) int {
		rank := slices.IndexFunc(local.Formats, func(p payload.Params) bool { return p.Format == m.ours.Format })
		if m.theirs.Format == current.Format && m.theirs.OctetAligned == current.OctetAligned {
			rank = -1
		}
		if local.E2EE == e2ee.Optional && m.theirs.Format == payload.BB && m.theirs.Encryption&payload.ModeEncrypted != 0 {
			return 2*rank - 1
		}
		return 2 * rank
	}
	return slices.MinFunc(matches, func(a, b match) int { return rank(a) - rank(b) })
}
