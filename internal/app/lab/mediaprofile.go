package lab

import (
	"slices"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/lab/iwf"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// mediaProfile is what every participant of a call must agree to.
type mediaProfile struct {
	// formats has the call's own first, and then any that it is converted to.
	formats []payload.Params
	keying  offer.Keying
	// mikey is a private call's key, which the lab passes on and cannot open.
	mikey    []byte
	hasFloor bool
}

// forGroup returns the profile of a group's call, from what its first caller can do.
func (m mediaProfile) forGroup(config GroupConfig) (mediaProfile, error) {
	allowed := func(p payload.Params) bool {
		return len(config.Formats) == 0 || slices.Contains(config.Formats, p.Format)
	}
	i := slices.IndexFunc(m.formats, allowed)
	if i < 0 {
		return mediaProfile{}, errNoFormat
	}
	own := m.formats[i]
	if config.Clear {
		var err error
		if own, err = own.Restrict(payload.ModeClear); err != nil {
			return mediaProfile{}, refuse(sipstack.NotAcceptableHere, "no common encryption mode: this group is for clear speech")
		}
	}
	group := mediaProfile{formats: []payload.Params{own}, keying: max(m.keying, offer.SDESOptional), hasFloor: true}
	if group.keying == offer.External {
		return group, nil // whose packets we cannot change
	}
	// Frames can always be repacked. Only speech that nobody encrypts can be transcoded.
	policy, formats := e2ee.Optional, []payload.Format{payload.BB, payload.TETRA}
	if own.Capable() == payload.ModeClear || config.Clear {
		policy, formats = e2ee.Off, media.BuiltInFormats()
	}
	for _, other := range offer.Offerable(formats, policy) {
		if other.Type == own.Type {
			other.Type = spareType
		}
		if allowed(other) && media.CheckFormat(own.Format) == nil && iwf.Needed(own, other) {
			group.formats = append(group.formats, other)
		}
	}
	return group, nil
}

// spareType is a dynamic payload type that no offer of ours has.
const spareType = 127

// checkLeg says why a leg, whose media is agreed already, does not fit the profile.
func (m mediaProfile) checkLeg(cl *clientLeg) error {
	local, agreed := cl.session.State()
	has, hasSDES, opaque := agreed.Send, !agreed.SDES.IsZero(), local.Keying == offer.External
	fits := slices.ContainsFunc(m.formats, func(p payload.Params) bool {
		// A client encrypts whenever it has agreed that it may.
		mayEncrypt := has.Encryption&payload.ModeEncrypted != 0
		modesFit := has.Format != payload.BB || has.Encryption&p.Encryption != 0 && (!mayEncrypt || p.Encryption&payload.ModeEncrypted != 0)
		return !iwf.Needed(p, has) && modesFit && (p.Type == has.Type || !opaque)
	})
	switch {
	case !fits:
		return refuse(sipstack.NotAcceptableHere, "no common format or encryption mode with the pre-established session, which has %s", has.Format.Encoding())
	case opaque != (m.keying == offer.External), m.keying == offer.SDESRequired && !hasSDES, m.keying == offer.NoSRTP && hasSDES:
		return refuse(sipstack.NotAcceptableHere, "the call is protected otherwise than the pre-established session")
	}
	return nil
}
