package load

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	"github.com/tetraphone/tetraphone/ua"
)

// spareDescriptors are for files, pollers, metrics and TCP connections.
const spareDescriptors = 64

// Resources are what a machine has for calls.
type Resources struct {
	// FirstPort and LastPort are zero for the default range.
	FirstPort, LastPort uint16
	// Descriptors is zero if there is no limit.
	Descriptors int
	NoFloor     bool
}

// Check returns an error, with the value that is needed, unless there is room
// for so many dialled calls at once, and for their other ends among the users.
func (r Resources) Check(plan *Plan, all []users.User, calls int) error {
	ends := calls
	switch inGroups := !slices.ContainsFunc(all, func(u users.User) bool { return u.Group == "" }); {
	case inGroups && plan.Dial.Kind != ua.Chat:
		ends = len(all)
	case inGroups:
		ends = min(calls, len(all))
	case slices.Contains(plan.callees(all), true):
		ends *= 2
	}
	// The port for floor control may spoil a pair.
	sockets, ports := 3, 4
	if r.NoFloor {
		sockets, ports = 2, 2
	}
	first, last := int(r.FirstPort), int(r.LastPort)
	if first == 0 {
		first, last = netio.DefaultFirstPort, netio.DefaultLastPort
	}
	var problems []error
	if need := ends * ports; need > last-first+1 {
		problems = append(problems, fmt.Errorf("%d legs at once need %d UDP ports, but %d-%d holds %d; widen --media-ports, or make fewer calls",
			ends, need, first, last, last-first+1))
	}
	const perUser = 2 // SIP over UDP and TCP
	if need := ends*sockets + len(all)*perUser + spareDescriptors; r.Descriptors > 0 && need > r.Descriptors {
		problems = append(problems, fmt.Errorf("%s and %s at once need %d file descriptors, but the limit is %d; run ulimit -n %[3]d, or have fewer of them",
			console.Count(len(all), "user"), console.Count(ends, "leg"), need, r.Descriptors))
	}
	return errors.Join(problems...)
}
