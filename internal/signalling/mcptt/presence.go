package mcptt

import (
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// Presence is the PIDF part that lists a user's affiliations to groups
// (TS 24.379 §9.3.1). In a PUBLISH it holds all the groups that one client
// wants; in a NOTIFY, what each of the user's clients has.
type Presence struct {
	// User is the user's MCPTT ID.
	User    string
	Clients []ClientAffiliations
	// PublishID is the p-id: unique to a PUBLISH, and repeated in the NOTIFY
	// that gives its outcome.
	PublishID string
}

// ClientAffiliations is one PIDF tuple.
type ClientAffiliations struct {
	// ClientID names the client. Some servers put the user here.
	ClientID string
	Groups   []Affiliation
}

// Affiliation is a client's interest in one group.
type Affiliation struct {
	Group  string
	Status AffiliationStatus
}

// AffiliationStatus is how far an affiliation has come. It is empty in a
// PUBLISH. Servers also send values other than the standard's, or none.
type AffiliationStatus string

// The statuses of TS 24.379 §9.3.1.2.
const (
	Affiliating   AffiliationStatus = "affiliating"
	Affiliated    AffiliationStatus = "affiliated"
	Deaffiliating AffiliationStatus = "deaffiliating"
)

const (
	presenceRoot         = "presence"
	presenceNamespace    = "urn:ietf:params:xml:ns:pidf"
	affiliationPrefix    = "mcpttPI10"
	affiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"
)

func (p *Presence) document() *xmltree.Element {
	root := xmltree.New(presenceRoot).
		With("xmlns", presenceNamespace).
		With("xmlns:"+affiliationPrefix, affiliationNamespace).
		With("entity", p.User)
	for _, client := range p.Clients {
		status := xmltree.New("status")
		for _, a := range client.Groups {
			status.Add(xmltree.New(affiliationPrefix+":affiliation").With("group", a.Group).With("status", string(a.Status)))
		}
		root.Add(xmltree.New("tuple", status).With("id", client.ClientID))
	}
	root.Add(xmltree.Leaf(affiliationPrefix+":p-id", p.PublishID))
	return root
}

func (r *fieldReader) presence(root *xmltree.Element) *Presence {
	presence := &Presence{User: r.attribute(root, "entity"), PublishID: r.value(root, "p-id")}
	for _, tuple := range root.All("tuple") {
		client := ClientAffiliations{ClientID: r.attribute(tuple, "id")}
		for _, affiliation := range r.child(tuple, "status").All("affiliation") {
			client.Groups = append(client.Groups, Affiliation{
				Group:  r.requiredAttribute(affiliation, "group"),
				Status: AffiliationStatus(strings.ToLower(r.attribute(affiliation, "status"))),
			})
		}
		presence.Clients = append(presence.Clients, client)
	}
	return presence
}
