package tui

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/ua"
)

// name returns a contact's name, or else as little of an address as tells it from all others.
func (m *model) name(address string) string {
	for _, contact := range m.view.Contacts {
		if contact.Address == address {
			return contact.Name
		}
	}
	user, host, found := strings.Cut(strings.TrimPrefix(address, "sip:"), "@")
	if !found {
		return address
	}
	// A stranger must not pass for a contact by having the same user name.
	taken := slices.ContainsFunc(m.view.Contacts, func(c phone.ContactView) bool { return strings.EqualFold(c.Name, user) })
	hasDomain := m.view.Service.HasRegistrar || m.view.Service.HasServer
	if hasDomain && strings.HasSuffix(m.view.ID, "@"+host) && !taken {
		return user
	}
	return user + "@" + host
}

var addressPattern = regexp.MustCompile(`\bsip:[^\s,;]*[^\s,;:]`)

// withNames shortens each address in a sentence.
func (m *model) withNames(words string) string {
	return addressPattern.ReplaceAllStringFunc(words, m.name)
}

func (m *model) party(info ua.CallInfo) string { return m.name(cmp.Or(info.Group, info.Peer)) }

// talkers names whoever is heard, or else has the floor.
func (m *model) talkers(call phone.CallView) string {
	var names []string
	for _, talker := range call.Talkers {
		names = append(names, m.name(talker))
	}
	if len(names) == 0 && call.Holder != "" {
		return m.name(call.Holder)
	}
	return strings.Join(slices.Compact(names), " + ")
}

func urgencyInWords(urgency ua.Urgency) string {
	return strings.ToUpper(strings.ReplaceAll(urgency.String(), "-", " "))
}

func clock(d time.Duration) string {
	if d >= time.Hour {
		return fmt.Sprintf("%d:%02d:%02d", int(d.Hours()), int(d.Minutes())%60, int(d.Seconds())%60)
	}
	return fmt.Sprintf("%d:%02d", int(d.Minutes()), int(d.Seconds())%60)
}
