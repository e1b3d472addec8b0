package mcptt

import "github.com/tetraphone/tetraphone/internal/base/xmltree"

// The resource list that names whom a request is for (RFC 4826, RFC 5366).
const (
	recipientsRoot      = "resource-lists"
	recipientsNamespace = "urn:ietf:params:xml:ns:resource-lists"
)

func recipientsDocument(uris []string) *xmltree.Element {
	list := xmltree.New("list")
	for _, uri := range uris {
		list.Add(xmltree.New("entry").With("uri", uri))
	}
	return xmltree.New(recipientsRoot, list).With("xmlns", recipientsNamespace)
}

// recipients flattens the lists under parent, which may nest.
func (r *fieldReader) recipients(parent *xmltree.Element) []string {
	var uris []string
	for _, entry := range parent.All("entry") {
		uris = append(uris, r.requiredAttribute(entry, "uri"))
	}
	for _, list := range parent.All("list") {
		uris = append(uris, r.recipients(list)...)
	}
	return uris
}
