package mcptt

import (
	"errors"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// ResourcePriority is a value of the Resource-Priority field in one of MCPTT's
// namespaces (RFC 8101), such as "mcpttp.15". Which values mean emergency,
// imminent peril and normal is up to each network (TS 24.379 §6.2.8.1.15).
type ResourcePriority struct {
	// Queueing selects the namespace mcpttq instead of mcpttp, which pre-empts.
	Queueing bool
	// Level runs from 0, the lowest, to [MaxPriorityLevel].
	Level uint8
}

// MaxPriorityLevel is the highest [ResourcePriority.Level].
const MaxPriorityLevel = 15

const preemptingNamespace, queueingNamespace = "mcpttp", "mcpttq"

// ParseResourcePriority returns the first MCPTT value in a Resource-Priority
// field, which may also list values of other namespaces (RFC 4412 §3.1).
func ParseResourcePriority(value string) (ResourcePriority, bool) {
	for item := range strings.SplitSeq(value, ",") {
		var p ResourcePriority
		if p.UnmarshalText([]byte(item)) == nil {
			return p, true
		}
	}
	return ResourcePriority{}, false
}

// Header returns the field that asks for the priority.
func (p ResourcePriority) Header() sipstack.Header {
	return sipstack.Header{Name: HeaderResourcePriority, Value: p.String()}
}

// String returns the value as it is sent.
func (p ResourcePriority) String() string {
	namespace := preemptingNamespace
	if p.Queueing {
		namespace = queueingNamespace
	}
	return namespace + "." + strconv.Itoa(int(p.Level))
}

// MarshalText implements [encoding.TextMarshaler].
func (p ResourcePriority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *ResourcePriority) UnmarshalText(text []byte) error {
	namespace, digits, _ := strings.Cut(strings.ToLower(strings.TrimSpace(string(text))), ".")
	level, err := strconv.ParseUint(digits, 10, 8)
	if err != nil || level > MaxPriorityLevel || namespace != preemptingNamespace && namespace != queueingNamespace {
		return errors.New("a resource priority must be mcpttp.N or mcpttq.N, with N from 0 to 15")
	}
	*p = ResourcePriority{Queueing: namespace == queueingNamespace, Level: uint8(level)}
	return nil
}
