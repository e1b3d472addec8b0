package scenario

import (
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Where a GMK comes from.
const fromServer, fromFile, fromAnywhere = "server", "file", "any"

var (
	keySource = field{"source", func() kind {
		k := oneOf(fromServer, fromFile, fromAnywhere)
		k.fits = func(want, got value) bool { return want.text == fromAnywhere || sameText(want, got) }
		return k
	}()}
	// keyGroup is met by any of a key's groups.
	keyGroup = field{"group", kind{parse: anyText, isAddress: true, fits: func(want, got value) bool {
		return slices.Contains(strings.Fields(got.text), nameOf(want.text))
	}}}
)

// nameOf leaves of an address what tells one user or group from another.
func nameOf(address string) string {
	if uri, err := sipstack.ParseURI(address); err == nil {
		return uri.Name()
	}
	return address
}

func groupKeyFacts(source string, groups []string) facts {
	all := facts{keySource.name: textOf(source)}
	if len(groups) > 0 {
		all[keyGroup.name] = textOf(strings.Join(namesOf(groups, nameOf), " "))
	}
	return all
}

// noteHeldKeys lets steps expect those GMKs of the key file that are valid now.
func (a *actor) noteHeldKeys() {
	for _, key := range a.heldKeys {
		if key.Parameters.ActiveAt(time.Now()) {
			a.journal.add(groupKey, observation{name: groupKey, text: "a group key from the key file", facts: groupKeyFacts(fromFile, key.Parameters.Groups)})
		}
	}
}
