package sipstack

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport is what SIP travels on. As text it is "auto", "udp", "tcp" or "tls".
type Transport uint8

// The transports.
const (
	Auto Transport = iota
	UDP
	TCP
	TLS
)

var transportNames = [...]string{Auto: "auto", UDP: "udp", TCP: "tcp", TLS: "tls"}

// String returns the name in lower case.
func (t Transport) String() string { return transportNames[t] }

// MarshalText implements encoding.TextMarshaler.
func (t Transport) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler, in any letter case.
func (t *Transport) UnmarshalText(text []byte) error {
	for known, name := range transportNames {
		if strings.EqualFold(name, string(text)) {
			*t = Transport(known)
			return nil
		}
	}
	return fmt.Errorf("unknown transport %q; choose among %s", text, strings.Join(transportNames[:], ", "))
}

// Flow is the transport and address of a neighbour: the next proxy, or the peer
// itself.
type Flow struct {
	Transport Transport
	Remote    netip.AddrPort
}

// String names the flow for people.
func (f Flow) String() string {
	return fmt.Sprintf("%v over %s", f.Remote, strings.ToUpper(f.Transport.String()))
}

// link is a flow that can be written to. It is sipgo's Connection.
type link struct {
	Flow
	endpoint *Endpoint
	stream   *stream // nil for UDP
	// overloaded says that the message which came by it found us far behind.
	overloaded bool
}

func (l link) write(data []byte) error {
	if l.stream != nil {
		return l.stream.write(data)
	}
	if tap := l.endpoint.config.Tap; tap != nil {
		tap.Datagram(time.Now(), l.local(), l.Remote, data)
	}
	_, err := l.endpoint.udp.WriteTo(data, net.UDPAddrFromAddrPort(l.Remote))
	return err
}

// local returns our end of the link.
func (l link) local() netip.AddrPort {
	if l.stream != nil {
		return l.stream.local
	}
	return netip.AddrPortFrom(l.endpoint.HostToward(l.Remote.Addr()), l.endpoint.local.Port())
}

// advertised returns the address at which the neighbour can reach us. Without
// a TLS listener that is the connection itself, which proxies reuse (RFC 5923).
func (l link) advertised() netip.AddrPort {
	host, port := l.local().Addr(), l.endpoint.local.Port()
	if l.Transport == TLS {
		port = l.endpoint.AddrTLS().Port()
		if port == 0 {
			port = l.stream.local.Port()
		}
	}
	if l.endpoint.config.Advertise.IsValid() {
		host = l.endpoint.config.Advertise
	}
	return netip.AddrPortFrom(host, port)
}

// contact returns where a user can be reached by way of this link.
func (l link) contact(user User) URI {
	uri := NewURI(user.ID.User(), l.advertised())
	if user.ContactName != "" {
		uri = uri.WithUser(user.ContactName)
	}
	if l.Transport != UDP {
		uri.parsed.UriParams = sip.HeaderParams{{K: "transport", V: l.Transport.String()}}
	}
	return uri
}

func (l link) contactField(user User) string {
	field := "<" + l.contact(user).String() + ">"
	if user.ContactTags != "" {
		field += ";" + user.ContactTags
	}
	return field
}

func (l link) via() *sip.ViaHeader {
	sentBy := l.advertised()
	params := sip.HeaderParams{{K: "branch", V: sip.RFC3261BranchMagicCookie + newToken()}, {K: "rport"}}
	if l.Transport == TLS {
		params = append(params, sip.HeaderKV{K: "alias"})
	}
	return &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: strings.ToUpper(l.Transport.String()),
		Host: sentBy.Addr().WithZone("").String(), Port: int(sentBy.Port()), Params: params,
	}
}

func (l link) WriteMsg(m sip.Message) error { return l.write(serialise(m)) }
func (l link) LocalAddr() net.Addr          { return l.endpoint.udp.LocalAddr() }

// The endpoint decides when connections close, not the transactions.
func (link) Ref(int) int            { return 1 }
func (link) TryClose() (int, error) { return 1, nil }
func (link) Close() error           { return nil }
