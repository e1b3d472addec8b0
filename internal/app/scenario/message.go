package scenario

import (
	"errors"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/floor"
)

// messageField is a field of a message, or a part of one.
type messageField struct {
	field
	get func(floor.Message) (value, bool)
	set func(*floor.Message, value)
	// remove is nil for what every message has.
	remove func(*floor.Message)
}

// part ties a name to something in the field of type F.
func part[F floor.Field](name string, k kind, get func(F) value, set func(*F, value)) messageField {
	isOurs := func(f floor.Field) bool { _, ok := f.(F); return ok }
	return messageField{
		field: field{name, k},
		get: func(m floor.Message) (value, bool) {
			f, ok := floor.Get[F](m)
			return get(f), ok
		},
		set: func(m *floor.Message, v value) {
			f, _ := floor.Get[F](*m)
			set(&f, v)
			if i := slices.IndexFunc(m.Fields, isOurs); i >= 0 {
				m.Fields[i] = f
			} else {
				m.Fields = append(m.Fields, f)
			}
		},
		remove: func(m *floor.Message) { m.Fields = slices.DeleteFunc(m.Fields, isOurs) },
	}
}

type (
	textField interface {
		floor.Field
		~string
	}
	numberField interface {
		floor.Field
		integer
	}
	switchField interface {
		floor.Field
		~bool
	}
)

func textPart[F textField](name string, k kind) messageField {
	return part(name, k, textOf[F], func(f *F, v value) { *f = F(v.text) })
}

func numberPart[F numberField](name string, k kind) messageField {
	return part(name, k, numberOf[F], func(f *F, v value) { *f = F(v.number) })
}

func switchPart[F switchField](name string) messageField {
	return part(name, aSwitch, switchOf[F], func(f *F, v value) { *f = v.number != 0 })
}

func codePart[F numberField](name string, names codes) messageField {
	return part(name, names.upTo(math.MaxUint16), func(f F) value { return names.valueOf(int(f)) }, func(f *F, v value) { *f = F(v.number) })
}

// innerNumber is a number within a field that is a struct.
func innerNumber[F floor.Field, N integer](name string, k kind, at func(*F) *N) messageField {
	return part(name, k, func(f F) value { return numberOf(*at(&f)) }, func(f *F, v value) { *at(f) = N(v.number) })
}

func innerText[F floor.Field](name string, k kind, at func(*F) *string) messageField {
	return part(name, k, func(f F) value { return textOf(*at(&f)) }, func(f *F, v value) { *at(f) = v.text })
}

func innerCode[F floor.Field, N integer](name string, names codes, highest uint32, at func(*F) *N) messageField {
	return part(name, names.upTo(highest), func(f F) value { return names.valueOf(int(*at(&f))) }, func(f *F, v value) { *at(f) = N(v.number) })
}

// codesOf takes the names of codes up to last from their String method.
func codesOf[C interface {
	~uint8 | ~uint16
	String() string
}](last C) codes {
	names := make(codes, last+1)
	for code := range names {
		if name := C(code).String(); !strings.Contains(name, " ") {
			names[code] = name
		}
	}
	return names
}

var (
	anOctet = upTo(math.MaxUint8)
	aShort  = upTo(math.MaxUint16)

	wholeSeconds = kind{parse: func(text string) (value, error) {
		v, err := aTime.parse(text)
		if err == nil && (v.number != math.Trunc(v.number) || v.number > math.MaxUint16) {
			err = errors.New("must be whole seconds, up to 65535s")
		}
		return v, err
	}}
	anIP = kind{fits: sameText, parse: func(text string) (value, error) {
		addr, err := netip.ParseAddr(text)
		if err != nil {
			return value{}, errors.New("give an IP address")
		}
		return wordOf(addr), nil
	}}

	denyCauses = codes{
		floor.DenyTaken: "taken", floor.DenyServerError: "server-error", floor.DenyAlone: "alone", floor.DenyRetryLater: "retry-later",
		floor.DenyReceiveOnly: "receive-only", floor.DenyNoResources: "no-resources", floor.DenyQueueFull: "queue-full", floor.DenyOther: "other",
	}
	revokeCauses = codes{
		floor.RevokeAlone: "alone", floor.RevokeTooLong: "too-long", floor.RevokeNoPermission: "no-permission", floor.RevokePreempted: "pre-empted",
		floor.RevokeNoResources: "no-resources", floor.RevokeByUser: "by-user", floor.RevokeOther: "other",
	}
	floorTypes = codes{
		floor.FloorRequest: "floor_request", floor.FloorGranted: "floor_granted", floor.FloorTaken: "floor_taken", floor.FloorDeny: "floor_deny",
		floor.FloorRelease: "floor_release", floor.FloorIdle: "floor_idle", floor.FloorRevoke: "floor_revoke",
		floor.QueuePositionRequest: "queue_position_request", floor.QueuePositionInfo: "queue_position_info", floor.FloorAck: "floor_ack",
	}
)

var headerFields = []messageField{
	{
		field: field{"ssrc", aCount},
		get:   func(m floor.Message) (value, bool) { return numberOf(m.SSRC), true },
		set:   func(m *floor.Message, v value) { m.SSRC = uint32(v.number) },
	},
	{
		field: field{"ack_required", aSwitch},
		get:   func(m floor.Message) (value, bool) { return switchOf(m.AckRequired), true },
		set:   func(m *floor.Message, v value) { m.AckRequired = v.number != 0 },
	},
}

// floorFields are those of MCPT (TS 24.380 §8.2.3). What a cause means depends on the message.
func floorFields(causes codes) []messageField {
	const highestSubtype = 15
	return slices.Concat(headerFields, []messageField{
		numberPart[floor.Priority]("priority", anOctet),
		part("duration", wholeSeconds,
			func(f floor.Duration) value { return timeOf(time.Duration(f) * time.Second) },
			func(f *floor.Duration, v value) { *f = floor.Duration(v.number) }),
		innerCode("cause", causes, math.MaxUint16, func(f *floor.RejectCause) *uint16 { return &f.Code }),
		innerText("phrase", aText, func(f *floor.RejectCause) *string { return &f.Phrase }),
		innerNumber("position", anOctet, func(f *floor.QueueInfo) *uint8 { return &f.Position }),
		innerNumber("queue_priority", anOctet, func(f *floor.QueueInfo) *floor.Priority { return &f.Priority }),
		textPart[floor.GrantedParty]("granted_party", anAddress),
		switchPart[floor.MayRequest]("may_request"),
		textPart[floor.UserID]("user", anAddress),
		numberPart[floor.QueueSize]("queue_size", aShort),
		numberPart[floor.Sequence]("sequence", aShort),
		textPart[floor.QueuedUser]("queued_user", anAddress),
		codePart[floor.Source]("source", codesOf(floor.FromNonControllingFunction)),
		innerCode("acknowledges", floorTypes, highestSubtype, func(f *floor.AckedType) *floor.Type { return &f.Type }),
		part("ack_bit", aSwitch,
			func(f floor.AckedType) value { return switchOf(f.AckBit) },
			func(f *floor.AckedType, v value) { f.AckBit = v.number != 0 }),
		part("indicator", anIndicator, indicatorOf, func(f *floor.Indicator, v value) { *f = floor.Indicator(v.number) }),
		numberPart[floor.TalkerSSRC]("talker_ssrc", aCount),
		textPart[floor.FunctionalAlias]("alias", anAddress),
	})
}

const lastReasonCause floor.ReasonCause = 10

// sessionFields are those of MCPC (§8.3.3).
var sessionFields = slices.Concat(headerFields, []messageField{
	innerCode("session_type", codesOf(floor.SessionChat), math.MaxUint8, func(f *floor.SessionIdentity) *floor.SessionType { return &f.Type }),
	innerText("session", anAddress, func(f *floor.SessionIdentity) *string { return &f.URI }),
	textPart[floor.GroupID]("group", anAddress),
	innerNumber("audio_line", anOctet, func(f *floor.MediaStreams) *uint8 { return &f.AudioLine }),
	innerNumber("floor_line", anOctet, func(f *floor.MediaStreams) *uint8 { return &f.FloorLine }),
	textPart[floor.WarningText]("warning", aText),
	switchPart[floor.AnswerConfirmed]("confirmed"),
	textPart[floor.InvitingUser]("inviting_user", anAddress),
	textPart[floor.InvitedUser]("invited_user", anAddress),
	codePart[floor.ReasonCode]("reason", codesOf(floor.ReasonDecryptionFailed)),
	codePart[floor.ReasonCause]("cause", codesOf(lastReasonCause)),
	part("key_message", someOctets,
		func(f floor.KeyMessage) value { return value{text: string(f)} },
		func(f *floor.KeyMessage, v value) { *f = floor.KeyMessage(v.text) }),
})

// bearerFields are those of MCMC (§8.4.3).
var bearerFields = slices.Concat(headerFields, []messageField{
	textPart[floor.GroupID]("group", anAddress),
	innerNumber("service_id", aCount, func(f *floor.TMGI) *uint32 { return &f.ServiceID }),
	innerText("mcc", aText, func(f *floor.TMGI) *string { return &f.MCC }),
	innerText("mnc", aText, func(f *floor.TMGI) *string { return &f.MNC }),
	innerNumber("audio_line", anOctet, func(f *floor.Subchannel) *uint8 { return &f.AudioLine }),
	innerNumber("floor_line", anOctet, func(f *floor.Subchannel) *uint8 { return &f.FloorLine }),
	innerNumber("floor_port", aShort, func(f *floor.Subchannel) *uint16 { return &f.FloorPort }),
	innerNumber("media_port", aShort, func(f *floor.Subchannel) *uint16 { return &f.MediaPort }),
	part("address", anIP,
		func(f floor.Subchannel) value { return wordOf(f.Addr) },
		func(f *floor.Subchannel, v value) { f.Addr, _ = netip.ParseAddr(v.text) }), // anIP has checked it
})

// messageType is a message as a scenario knows it.
type messageType struct {
	name   string
	id     floor.Type
	fields []messageField
}

var messageTypes = append(floorMessageTypes(),
	messageType{"connect", floor.Connect, sessionFields},
	messageType{"disconnect", floor.Disconnect, sessionFields},
	messageType{"acknowledgement", floor.Acknowledgement, sessionFields},
	messageType{"map_group_to_bearer", floor.MapGroupToBearer, bearerFields},
	messageType{"unmap_group_to_bearer", floor.UnmapGroupToBearer, bearerFields},
	messageType{"application_paging", floor.ApplicationPaging, bearerFields},
)

func floorMessageTypes() (all []messageType) {
	causes := map[floor.Type]codes{floor.FloorDeny: denyCauses, floor.FloorRevoke: revokeCauses}
	for id, name := range floorTypes {
		if name != "" {
			all = append(all, messageType{name, floor.Type(id), floorFields(causes[floor.Type(id)])})
		}
	}
	return all
}

func messageNames() []string {
	return namesOf(messageTypes, func(t messageType) string { return t.name })
}

// typeOf returns the zero value for a message that the standard lacks.
func typeOf(m floor.Message) messageType {
	if i := slices.IndexFunc(messageTypes, func(t messageType) bool { return t.id == m.Type }); i >= 0 {
		return messageTypes[i]
	}
	return messageType{}
}

func (t messageType) factsOf(m floor.Message) facts {
	all := facts{}
	for _, f := range t.fields {
		if v, ok := f.get(m); ok {
			all[f.name] = v
		}
	}
	return all
}

// describe writes a message as a step would, without its SSRCs and keys.
func (t messageType) describe(m floor.Message) string {
	words := []string{t.name}
	for _, f := range t.fields {
		v, ok := f.get(m)
		isNoise := strings.HasSuffix(f.name, "ssrc") || v.text == "" || strings.HasPrefix(f.name, "ack_") && v.number == 0
		if ok && !isNoise && !f.kind.isSecret {
			words = append(words, f.name+": "+v.text)
		}
	}
	return strings.Join(words, ", ")
}
