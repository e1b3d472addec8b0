package lab

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/mediaplane/leg"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	maxUsers        = 200_000
	maxGroups       = 20_000
	defaultPriority = 10

	chat = mcptt.Chat
)

// user is a subscriber. The lab's lock guards its client.
type user struct {
	id       sipstack.URI
	password ua.Secret
	token    mcptt.AccessToken
	priority uint8

	noPrivateCalls, noEmergency bool
	client
	// csks outlast the client, which may send the same key again. The key service's lock guards them.
	csks leg.Histories
}

// name is the user's MCPTT ID.
func (u *user) name() string { return u.id.Name() }

// group is a talk group. The lab's lock guards its call and its affiliates.
type group struct {
	id     sipstack.URI
	config GroupConfig
	// members maps each member to whether it may talk. It is nil if all are welcome.
	members map[*user]bool

	affiliates map[*user]bool
	call       *call
}

func (g *group) name() string { return g.id.Name() }

func (g *group) admits(u *user) bool {
	_, isMember := g.members[u]
	return isMember || g.members == nil
}

func (g *group) isReceiveOnly(u *user) bool {
	mayTalk, isMember := g.members[u]
	return isMember && !mayTalk
}

// directory holds the users and groups by name.
type directory struct {
	domain string
	users  map[string]*user
	groups map[string]*group
}

func newDirectory(config Config) (directory, error) {
	d := directory{domain: cmp.Or(config.Domain, "example.org"), users: map[string]*user{}, groups: map[string]*group{}}
	if _, err := d.parse("mcptt"); err != nil {
		return d, config.Place.Of("domain").Errorf("not a host name; write it as example.org")
	}
	if err := checkRanges(config); err != nil {
		return d, err
	}
	for _, entry := range config.Users {
		if err := d.addUsers(entry, config.Open); err != nil {
			return d, err
		}
	}
	for _, entry := range config.Groups {
		if err := d.addGroups(entry, config.Timers); err != nil {
			return d, err
		}
	}
	return d, nil
}

// parse reads a name, which is in our domain if it has none.
func (d directory) parse(name string) (sipstack.URI, error) {
	if !strings.Contains(name, "@") {
		name += "@" + d.domain
	}
	return sipstack.ParseURI(name)
}

var numberRange = regexp.MustCompile(`\{(\d{1,9})\.\.(\d{1,9})\}`)

// expand calls each for every name that a pattern such as user{001..500} stands for.
func (d directory) expand(pattern string, each func(id sipstack.URI, number string) error) error {
	first, last, width := 0, 0, 0
	match := numberRange.FindStringSubmatch(pattern)
	if match != nil {
		first, _ = strconv.Atoi(match[1])
		last, _ = strconv.Atoi(match[2])
		width = len(match[1])
		if last < first || last-first >= maxUsers {
			return fmt.Errorf("the range %s must run upward, over at most %d numbers", match[0], maxUsers)
		}
	}
	for n := first; n <= last; n++ {
		number := fmt.Sprintf("%0*d", width, n)
		id, err := d.parse(numberRange.ReplaceAllString(pattern, number))
		if err == nil {
			err = each(id, number)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d directory) addUsers(entry UserConfig, open bool) error {
	if entry.Password.Reveal() == "" && !open {
		return entry.Place.Errorf("the user has no password; give one, or run an open lab")
	}
	err := d.expand(entry.ID, func(id sipstack.URI, number string) error {
		switch {
		case d.users[id.Name()] != nil:
			return fmt.Errorf("%s is listed twice", id.Name())
		case len(d.users) == maxUsers:
			return fmt.Errorf("there are more than %d users", maxUsers)
		}
		numbered := func(secret ua.Secret) string { return strings.ReplaceAll(secret.Reveal(), "{n}", number) }
		d.users[id.Name()] = &user{
			id: id, password: ua.NewSecret(numbered(entry.Password)), token: mcptt.NewAccessToken(numbered(entry.AccessToken)),
			priority: cmp.Or(entry.Priority, defaultPriority), noPrivateCalls: entry.NoPrivateCalls, noEmergency: entry.NoEmergency,
		}
		return nil
	})
	if err != nil {
		return entry.Place.Of("id").Errorf("%w", err)
	}
	return nil
}

func (d directory) addGroups(entry GroupConfig, timers Timers) error {
	entry.Type = cmp.Or(entry.Type, mcptt.Prearranged)
	if err := checkGroup(entry, timers); err != nil {
		return err
	}
	members := map[*user]bool{}
	for _, list := range []struct {
		setting string
		names   []string
		mayTalk bool
	}{{"members", entry.Members, true}, {"receive_only", entry.ReceiveOnly, false}} {
		for _, pattern := range list.names {
			if err := d.expand(pattern, func(id sipstack.URI, _ string) error { return d.enrol(members, id, list.mayTalk) }); err != nil {
				return entry.Place.Of(list.setting).Errorf("%w", err)
			}
		}
	}
	err := d.expand(entry.ID, func(id sipstack.URI, _ string) error {
		switch {
		case d.groups[id.Name()] != nil || d.users[id.Name()] != nil:
			return fmt.Errorf("%s is listed twice", id.Name())
		case len(d.groups) == maxGroups:
			return fmt.Errorf("there are more than %d groups", maxGroups)
		}
		d.groups[id.Name()] = &group{id: id, config: entry, members: members, affiliates: map[*user]bool{}}
		return nil
	})
	if err != nil {
		return entry.Place.Of("id").Errorf("%w", err)
	}
	return nil
}

func (d directory) enrol(members map[*user]bool, id sipstack.URI, mayTalk bool) error {
	u := d.users[id.Name()]
	if u == nil {
		return fmt.Errorf("%s is not among the users; add it there", id.Name())
	}
	members[u] = mayTalk
	return nil
}

func checkGroup(entry GroupConfig, timers Timers) error {
	const longestDelay = 10 * time.Second
	faults := entry.Faults
	switch {
	case !slices.Contains([]mcptt.Kind{mcptt.Prearranged, mcptt.Chat}, entry.Type):
		return entry.Place.Of("type").Errorf("a group is prearranged or chat; a broadcast is a kind of call to a prearranged group")
	case faults.Loss < 0 || faults.Loss > 100:
		return entry.Place.Of("faults").Errorf("loss is a percentage, from 0 to 100")
	case min(faults.Delay, faults.Jitter) < 0 || faults.Delay+faults.Jitter > longestDelay:
		return entry.Place.Of("faults").Errorf("delay and jitter together run from 0 to %v", longestDelay)
	}
	if _, err := floor.NewServer(floorConfig(entry, timers)); err != nil {
		return entry.Place.Errorf("%w", err)
	}
	return nil
}

func floorConfig(group GroupConfig, timers Timers) floor.ServerConfig {
	return floor.ServerConfig{
		T1: timers.Silence, T2: cmp.Or(group.MaxTalk, timers.MaxTalk), T3: timers.RevokeGrace, T4: timers.HangTime,
		DualFloor: group.DualFloor, QueueLimit: group.QueueLimit,
	}
}
