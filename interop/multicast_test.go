//go:build interop

package interop

import (
	"net/netip"
	"path/filepath"
	"testing"
)

func TestHandOverBetweenUnicastAndRealMulticast(t *testing.T) {
	t.Parallel()
	for prefix, bearer := range map[string]string{"192.0.2.0/24": "239.255.0.1:5100", "2001:db8::/64": "[ff15::1]:5100"} {
		t.Run(prefix, func(t *testing.T) {
			t.Parallel()
			folder, hosts := t.TempDir(), bridged(t, netip.MustParsePrefix(prefix), 4)
			file := func(name string) string { return filepath.Join(folder, name) }
			run(t, "sox", "-n", "-r", "8000", "-b", "16", file("said.wav"), "synth", "6", "sine", "200-2000", "vol", "0.3")
			run(t, binary, "codec", "encode", file("said.wav"), file("said.bits"))
			run(t, binary, "codec", "decode", file("said.bits"), file("want.wav"))
			for _, name := range []string{"alice", "bob", "carol"} {
				run(t, binary, "keys", "new", "--master", file("kms.yaml"), "--id", "sip:"+name+"@example.org", "--valid-for", "1h", "--keys", file(name+".yaml"))
			}

			server := netip.AddrPortFrom(hosts[0].addr, 5060).String()
			lab := hosts[0].start("", "lab", "--commands", "--listen", server, "--config", writeFile(t, file("lab.yaml"), `version: 1
users: [{id: alice, password: p}, {id: bob, password: p}, {id: carol, password: p}]
groups: [{id: fire, members: [alice, bob, carol]}]
kms: {master: kms.yaml}
bearer: {address: "`+bearer+`", delay: 120ms}
`))
			lab.waitAddress()
			user := func(h *host, name string, args ...string) product {
				return h.start("p", append(args, "--registrar", server, "--group", fire, "--keys", file(name+".yaml"), "--e2ee", "required")...)
			}
			listeners := map[string]product{}
			for i, name := range []string{"bob", "carol"} {
				listeners[name] = user(hosts[2+i], name, "answer", "--record", file(name+".wav"))
				listeners[name].waitEvent("affiliated", fields{"groups": fire})
			}
			alice := user(hosts[1], "alice", "call", "--play", file("said.bits"), "--hold", "500ms")
			alice.waitEvent("talk_started", nil)

			lab.send("bearer fire on")
			for _, listener := range listeners {
				listener.waitEvent("changed", fields{"bearer": "broadcast"})
				listener.waitEvent("bearer_measured", nil)
			}
			lab.waitEvent("unicast_delay", nil)
			lab.send("bearer fire off")
			for name, listener := range listeners {
				listener.waitEvent("changed", fields{"bearer": "unicast"})
				listener.waitEvent("burst_ended", fields{"frames": "200", "concealed": "0", "encrypted": "true"})
				listener.stop()
				listener.waitEvent("ended", fields{"dropped.duplicate": "0", "dropped.unauthentic": "0", "packets_lost": "0"})
				if readFile(t, file(name+".wav")) != readFile(t, file("want.wav")) {
					t.Errorf("%s did not hear what Alice said", name)
				}
			}
			alice.waitEvent("ended", fields{"bursts_heard": "0"})
		})
	}
}
