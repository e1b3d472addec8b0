package mcptt

// The resource list that names whom a request is for (RFC 4826, RFC 5366).
const (
	recipientsRoot      = "resource-lists"
	recipientsNamespace = "urn:ietf:params:xml:ns:resource-lists"
)

func recipientsDocument(uris []string) *element {
	list := newElement("list")
	for _, uri := range uris {
		list.add(newElement("entry").with("uri", uri))
	}
	return newElement(recipientsRoot, list).with("xmlns", recipientsNamespace)
}

// recipients flattens the lists under parent, which may nest.
func (r *fieldReader) recipients(parent *element) []string {
	var uris []string
	for _, entry := range parent.all("entry") {
		uris = append(uris, r.requiredAttribute(entry, "uri"))
	}
	for _, list := range parent.all("list") {
		uris = append(uris, r.recipients(list)...)
	}
	return uris
}
