package mcptt

import "github.com/tetraphone/tetraphone/internal/signalling/sipstack"

// The names of the header fields whose values this package knows.
const (
	HeaderAcceptContact    = "Accept-Contact"
	HeaderPreferredService = "P-Preferred-Service"
	HeaderAssertedService  = "P-Asserted-Service"
	HeaderAnswerMode       = "Answer-Mode"
	HeaderPrivAnswerMode   = "Priv-Answer-Mode"
	HeaderResourcePriority = "Resource-Priority"
)

// Service identifies MCPTT in P-Preferred-Service and P-Asserted-Service.
const Service = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

// The feature tags of a Contact (TS 24.379 §10.1.1.2.1.1, RFC 3840).
const (
	// TagMCPTT takes no value.
	TagMCPTT = "+g.3gpp.mcptt"
	// TagService takes [TagServiceValue].
	TagService = "+g.3gpp.icsi-ref"
	// TagServiceValue is [Service], escaped and with its quotes.
	TagServiceValue = `"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	// TagFocus takes no value, and marks the side that runs the floor.
	TagFocus = "isfocus"

	// ContactTags is what follows the address and a semicolon in a client's Contact.
	ContactTags = TagMCPTT + ";" + serviceTag

	serviceTag = TagService + "=" + TagServiceValue
)

// The event packages of PUBLISH, SUBSCRIBE and NOTIFY.
const (
	// EventSettings carries [Settings] and service authorisation (§7.2.2).
	EventSettings = "poc-settings"
	// EventPresence carries affiliation (§9.2.1).
	EventPresence = "presence"
)

// ExpiresNever is the Expires value of a publication or subscription that
// lasts until it is withdrawn (§9.2.1.2).
const ExpiresNever uint32 = 1<<32 - 1

// InfoPackage is the Info-Package of an INFO that carries [Info] (§6.2.8.3.7).
const InfoPackage = "g.3gpp.mcptt-info"

// PreferredService returns the field that a client puts in every request
// outside a dialog, except REGISTER.
func PreferredService() sipstack.Header {
	return sipstack.Header{Name: HeaderPreferredService, Value: Service}
}

// AssertedService returns what a server sends in place of [PreferredService].
func AssertedService() sipstack.Header {
	return sipstack.Header{Name: HeaderAssertedService, Value: Service}
}

// AcceptContact returns the fields that steer an initial INVITE or a MESSAGE
// to an MCPTT client or server (RFC 3841).
func AcceptContact() sipstack.Headers {
	const anyContact, strictly = "*;", ";require;explicit"
	return sipstack.Headers{
		{Name: HeaderAcceptContact, Value: anyContact + TagMCPTT + strictly},
		{Name: HeaderAcceptContact, Value: anyContact + serviceTag + strictly},
	}
}
