package leg

import "net/netip"

// consent keeps a caller from aiming our speech at a third party by naming it
// in SDP (RFC 5245 §18.5.1).
type consent struct {
	signalling, heard netip.Addr
}

func (c *consent) note(from, speechTo netip.Addr) {
	if from == speechTo {
		c.heard = from
	}
}

// Unconfirmed returns the host that speech would go to, if that has taken no
// part in the call so far. [Leg.SendRTP] then sends nothing.
func (l *Leg) Unconfirmed() (host netip.Addr, unconfirmed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.unconfirmed()
}

func (l *Leg) unconfirmed() (host netip.Addr, unconfirmed bool) {
	host, c := l.rtp.remote.Addr(), &l.consent
	return host, c.signalling.IsValid() && host.IsValid() && host != c.signalling && host != c.heard
}
