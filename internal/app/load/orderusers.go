package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

const maxUserListSize = 256 << 20

func listUsers(source string, settings *config.Settings) ([]users.User, error) {
	switch {
	case source == "":
		return []users.User{{ID: settings.ID, MCPTTID: settings.UserID, Number: "1"}}, nil
	case users.IsRange(source):
		return users.Range(source)
	}
	data, err := userfile.Read(source, maxUserListSize)
	if err != nil {
		return nil, fmt.Errorf("%w; name a CSV file, or a range in quotes such as 'sip:user{1..500}@example.org'", err)
	}
	return users.ParseCSV(source, data)
}

// settleUsers finds out who calls whom. As with the command call, the target is the server if there are groups.
func (o *Order) settleUsers(ctx context.Context, settings *config.Settings) (err error) {
	if o.Users, err = listUsers(o.UserList, settings); err != nil {
		return fmt.Errorf("--users: %w", err)
	}
	target := o.Target
	if o.GroupGiven || target == "" {
		if o.groups, err = users.Addresses(settings.Groups...); err != nil {
			return fmt.Errorf("--group: %w", err)
		}
		for i := 0; i < len(o.Users) && len(o.groups) > 0; i++ {
			if u := &o.Users[i]; u.Target == "" {
				u.Group = cmp.Or(u.Group, o.groups[i%len(o.groups)])
			}
		}
	}
	switch {
	case o.hasGroups():
		settings.Server = cmp.Or(target, settings.Server)
	case o.KindGiven:
		return errors.New("--kind is for group calls; add --group")
	case target != "":
		if o.Plan.Targets, err = users.Addresses(target); err != nil {
			return err
		}
		target = o.Plan.Targets[0]
	case !o.OnlyAnswers && !slices.ContainsFunc(o.Users, func(u users.User) bool { return u.Target != "" }):
		return errors.New("usage: tetraphone load [flags] TARGET, such as sip:bob@127.0.0.1:5060")
	}
	return o.settleNetwork(ctx, settings, cmp.Or(target, o.Users[0].Target))
}

// makeUpMembers gives group calls a user each if nobody is named, since one user
// is in a group only once. An open lab admits them.
func (o *Order) makeUpMembers(settings *config.Settings) {
	first := o.Users[0]
	if cmp.Or(first.ID, first.MCPTTID, settings.Registrar, o.LocustMaster) != "" || first.Group == "" || o.OnlyAnswers || settings.Listen.AddrPort.Port() != 0 {
		return
	}
	o.Users = make([]users.User, min(o.Plan.Peak(), users.Max))
	for i := range o.Users {
		number := strconv.Itoa(i + 1)
		o.Users[i] = users.User{ID: "sip:load" + number + "@tetraphone.invalid", Number: number, Group: o.groups[i%len(o.groups)]}
	}
}

// settleNetwork fills in the server and our own address.
func (o *Order) settleNetwork(ctx context.Context, settings *config.Settings, target string) error {
	first := o.Users[0]
	settings.ID = first.ID
	if !o.OnlyAnswers || o.UserList != "" {
		settings.Groups = nil
	}
	assumed := *settings
	assumed.AccessToken = secretOf(first, first.AccessToken, settings.AccessToken)
	if o.hasGroups() {
		assumed.Groups = config.List[string]{"any"}
	}
	assumed.AssumeServer()
	settings.Server = assumed.Server
	if !o.OnlyAnswers || cmp.Or(settings.Registrar, settings.Server) != "" || len(o.Users) > 1 {
		settings.ListenToward(ctx, target)
	}
	settings.Listen.OrLoopback(o.SIPPort)
	if port := int(settings.Listen.AddrPort.Port()); port > 0 && port+len(o.Users)-1 > math.MaxUint16 {
		return fmt.Errorf("%d users need the SIP ports %d-%d; give --listen a lower port, or 0", len(o.Users), port, port+len(o.Users)-1)
	}
	if _, err := o.Share.Take(o.Users); err != nil {
		return fmt.Errorf("--share: %w", err)
	}
	return nil
}
