package lab_test

import (
	"errors"
	"strings"
	"sync"

	"github.com/tetraphone/tetraphone/configs"
	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/network/netio"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/ua"
)

var (
	fire    = ct.Address("fire")
	canteen = ct.Address("canteen")
)

// network is the example lab in a World.
type network struct {
	*ct.World
	*lab.Lab
	config  lab.Config
	options lab.Options
	// kms, if set, gives every phone MIKEY keys.
	kms     *kms.KMS
	keyring func(name string) *mikey.Keyring

	mu     sync.Mutex
	events []lab.Event
}

type labOption func(*network)

func withKMS(n *network) {
	n.kms = n.NewKMS()
	n.options.KMS = n.kms
}

// inGroup changes a group of the example.
func inGroup(id string, change func(*lab.GroupConfig)) labOption {
	return func(n *network) {
		for i := range n.config.Groups {
			if n.config.Groups[i].ID == id {
				change(&n.config.Groups[i])
			}
		}
	}
}

func startLab(w *ct.World, options ...labOption) *network {
	n := &network{World: w}
	n.keyring = func(name string) *mikey.Keyring { return n.Keyring(n.kms, name) }
	var err error
	n.config, err = lab.ParseConfig("lab.yaml", configs.Lab)
	w.Check(err)
	n.options = lab.Options{Listen: w.NewHost(), Media: netio.Config{Network: w.Net}, OnEvent: func(event lab.Event) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.events = append(n.events, event)
	}}
	for _, option := range options {
		option(n)
	}
	n.start()
	return n
}

func (n *network) start() {
	var err error
	n.Lab, err = lab.Start(n.config, n.options)
	n.Check(err)
	n.AtEnd(n.Close)
}

// logged returns the texts of the lab's events of a kind.
func (n *network) logged(kind string) []string {
	n.Pass(0)
	n.mu.Lock()
	defer n.mu.Unlock()
	var texts []string
	for _, event := range n.events {
		if event.Kind == kind {
			texts = append(texts, strings.TrimSpace(event.User+" "+event.Text))
		}
	}
	return texts
}

type phoneOption func(*ua.Config)

func in(groups ...string) phoneOption { return func(c *ua.Config) { c.Service.Groups = groups } }

func unprotected(c *ua.Config) { c.Security = ua.SecurityConfig{SRTP: ua.Off} }

// newPhone has a traffic key, or MIKEY keys if the lab has a KMS.
func (n *network) newPhone(name string, options ...phoneOption) *ct.Phone {
	config := ua.Config{
		SIP:      ua.SIPConfig{Registrar: n.options.Listen.String(), Password: ua.NewSecret(name + "-secret")},
		Service:  ua.ServiceConfig{Server: lab.Identity(n.config), AccessToken: ua.NewSecret(name + "-token")},
		Security: ua.SecurityConfig{TrafficKeys: ct.TrafficKeys(1)},
	}
	if number, isNumbered := strings.CutPrefix(name, "user"); isNumbered {
		config.SIP.Password = ua.NewSecret("secret-" + number)
	}
	if n.kms != nil {
		config.Security = ua.SecurityConfig{Keyring: n.keyring(name)}
	}
	for _, option := range options {
		option(&config)
	}
	return n.NewPhone(name, config)
}

func (n *network) phone(name string, options ...phoneOption) *ct.Phone {
	n.T.Helper()
	p := n.newPhone(name, options...)
	n.Check(p.Connect(n.Context()))
	n.Pass(0)
	return p
}

// party is a phone in a call.
type party struct {
	*ct.Phone
	call *ua.Call
}

// groupCall has the first of the named call a prearranged group, and the rest invited.
func (n *network) groupCall(group string, names []string, options ...phoneOption) []party {
	n.T.Helper()
	var phones []*ct.Phone
	for _, name := range names {
		phones = append(phones, n.phone(name, append(options, in(group))...))
	}
	return n.callWith(group, phones...)
}

func (n *network) callWith(group string, phones ...*ct.Phone) []party {
	n.T.Helper()
	phones[0].Call(group, ua.DialOptions{Kind: ua.Prearranged})
	var parties []party
	for _, p := range phones {
		parties = append(parties, party{p, p.Up()})
	}
	n.Pass(0)
	return parties
}

var crew = []string{"alice", "bob", "carol"}

// wantRefusal checks a status and an MCPTT warning code.
func (n *network) wantRefusal(err error, status, warning int) {
	n.T.Helper()
	if refused, ok := errors.AsType[*ua.RefusedError](err); !ok || refused.Status != status || refused.Warning != warning {
		n.T.Errorf("got %v, want %d with warning %d", err, status, warning)
	}
}

func (n *network) dial(p *ct.Phone, target string, options ua.DialOptions) error {
	_, err := p.Dial(n.Context(), target, options)
	return err
}
