package sipstack

import (
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
)

// dialogID leaves out the remote tag, which a NOTIFY may bring before the 200 does.
type dialogID struct{ callID, localTag string }

func (e *Endpoint) addDialog(d *Dialog) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.dialogs.Set(dialogID{d.callID, d.local.tag}, d)
}

func (e *Endpoint) removeDialog(d *Dialog) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if id := (dialogID{d.callID, d.local.tag}); e.dialogs.Get(id) == d {
		e.dialogs.Delete(id)
	}
}

// findDialog returns the dialog that a request is in, or else the status that refuses it.
func (e *Endpoint) findDialog(from link, request *sip.Request) (*Dialog, Status) {
	e.mu.Lock()
	d := e.dialogs.Get(dialogID{request.CallID().Value(), tagOf(request.To().Params)})
	e.mu.Unlock()
	if d == nil {
		return nil, NoSuchCall
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.established && d.remote.tag != tagOf(request.From().Params), d.link.Transport == TLS && from.Transport != TLS:
		return nil, NoSuchCall
	case d.established && !e.config.TrustAddresses && !d.expects(from.Remote.Addr()):
		return nil, Forbidden
	}
	return d, 0
}

// expects reports whether the peer's requests may come from host. The tags
// alone are no proof, since anyone on the path can read them.
func (d *Dialog) expects(host netip.Addr) bool {
	next := d.target
	if len(d.routes) > 0 {
		next = d.routes[0]
	}
	named, isAddress := next.Addr()
	// A name may stand for a cluster, and a peer that leaves its proxy may be behind a NAT.
	unknown := !isAddress && len(d.routes) > 0 || d.bypass && (!isAddress || named.IsPrivate() && !host.IsPrivate())
	known := []netip.Addr{d.link.Remote.Addr(), d.preferred.Remote.Addr(), named}
	return unknown || slices.ContainsFunc(known, func(k netip.Addr) bool { return k.WithZone("") == host.WithZone("") })
}
