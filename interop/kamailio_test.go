//go:build interop

package interop

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// newCertificate returns the files of a self-signed one for 127.0.0.1.
func newCertificate(t *testing.T) (certificate, key string) {
	t.Helper()
	check := func(data []byte, err error) []byte {
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(nil, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	folder := t.TempDir()
	write := func(name, kind string, der []byte) string {
		return writeFile(t, filepath.Join(folder, name), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return write("certificate.pem", "CERTIFICATE", check(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))),
		write("key.pem", "PRIVATE KEY", check(x509.MarshalPKCS8PrivateKey(private)))
}

// kamailio serves example.org on UDP, TCP and TLS.
type kamailio struct {
	*process
	port, tlsPort int
	certificate   string
	defines       []string
}

// startKamailio takes settings of configs/peers/kamailio.cfg, as NAME=VALUE.
func startKamailio(t *testing.T, defines ...string) *kamailio {
	t.Helper()
	certificate, key := newCertificate(t)
	k := &kamailio{port: newPort(), tlsPort: newPort(), certificate: certificate, defines: defines}
	k.defines = append(k.defines, fmt.Sprint("PORT=", k.port), fmt.Sprint("TLS_PORT=", k.tlsPort), define("CERTIFICATE", certificate), define("KEY", key))
	k.start(t)
	return k
}

func define(name, text string) string { return fmt.Sprintf("%s=%q", name, text) }

func kamailioProgram() string {
	if program, err := exec.LookPath("kamailio"); err == nil {
		return program
	}
	return "/usr/sbin/kamailio" // which is not on every user's path
}

func (k *kamailio) start(t *testing.T) {
	t.Helper()
	folder := t.TempDir()
	args := []string{"-f", peerFile(t, "kamailio.cfg"), "-DD", "-E", "-Y", folder, "-w", folder, "-m", "64"}
	for _, setting := range k.defines {
		args = append(args, "-A", setting)
	}
	k.process = startCommand(t, withChildren(exec.Command(kamailioProgram(), args...)))
	k.waitListening("udp", k.port)
	k.waitListening("tcp", k.port)
	k.waitListening("tcp", k.tlsPort)
}

// flags returns those with which a client registers through k.
func (k *kamailio) flags(transport string) []string {
	port := k.port
	if transport == "tls" {
		port = k.tlsPort
	}
	return []string{"--registrar", "sip:example.org", "--proxy", "sip:" + loopback(port), "--transport", transport, "--tls-ca", k.certificate}
}

// startUser runs a command as a user whom k itself registers.
func (k *kamailio) startUser(name, password, transport string, args ...string) product {
	k.t.Helper()
	return startProductWith(k.t, []string{"TETRAPHONE_PASSWORD=" + password},
		slices.Concat(args[:1], k.flags(transport), args[1:], []string{"--id", "sip:" + name + "@example.org"})...)
}

// callBob has alice say a tone, which bob, who takes one call, must record.
func (k *kamailio) callBob(bob product, transport string, args ...string) {
	k.t.Helper()
	alice := k.startUser("alice", "secret", transport, append([]string{"call", "bob", "--play", toneFile(k.t, callerHertz, 8000, time.Second)}, args...)...)
	alice.waitEvent("ended", fields{"floor": "true", "security.keys_exposed": fmt.Sprint(transport != "tls"), "error": ""})
	alice.waitExit(0)
	bob.waitEvent("ended", fields{"peer": "sip:alice@example.org", "by_peer": "true", "error": ""})
	bob.waitExit(0)
	checkTone(k.t, bob.path("heard.wav"), callerHertz, 700*time.Millisecond)
}

var answerOneCall = []string{"answer", "--calls", "1", "--record", "heard.wav"}

func TestCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ caller, callee, algorithm string }{
		{"udp", "udp", "MD5"},
		{"udp", "udp", "SHA-256"},
		{"tcp", "tcp", "MD5"},
		{"tls", "tls", "SHA-256"},
		{"auto", "auto", "MD5"},   // only the INVITE is large enough for TCP
		{"tls", "udp", "SHA-256"}, // which takes two Record-Route fields
	} {
		t.Run(c.caller+" to "+c.callee+" with "+c.algorithm, func(t *testing.T) {
			t.Parallel()
			k := startKamailio(t, define("ALGORITHM", c.algorithm))
			bob := k.startUser("bob", "secret", c.callee, answerOneCall...)
			bob.waitEvent("registered", fields{"transport": strings.Replace(c.callee, "auto", "udp", 1)})
			k.callBob(bob, c.caller)
			for _, request := range []string{"REGISTER from bob", "INVITE from alice"} {
				if line := k.waitLine("authenticated " + request); !strings.HasSuffix(line, c.algorithm) {
					t.Errorf("kamailio says %q, want %s", line, c.algorithm)
				}
			}
			k.waitLine("relaying INVITE from alice over " + strings.Replace(c.caller, "auto", "tcp", 1))
			k.waitLine("relaying ACK from alice")
			k.waitLine("relaying BYE from alice")

			// Bob has unregistered on his way out.
			k.startUser("alice", "secret", c.caller, "call", "bob").waitEvent("failed", fields{"status": "404"})
		})
	}
}

func TestCalleeActsThroughKamailio(t *testing.T) {
	t.Parallel()
	k := startKamailio(t)
	alice, bob := k.startUser("alice", "secret", "tcp", "phone"), k.startUser("bob", "secret", "tls", "phone")
	alice.waitEvent("registered", nil)
	bob.waitEvent("registered", nil)

	alice.send("dial bob")
	alice.waitEvent("ringing", nil)
	alice.send("hangup")
	k.waitLine("relaying INVITE from alice")
	bob.waitEvent("failed", fields{"call": "1"})

	alice.send("dial bob")
	bob.waitEvent("incoming", fields{"call": "2"})
	bob.send("answer")
	bob.waitEvent("established", nil)
	bob.send("hold")
	alice.waitEvent("changed", fields{"held": "true"})
	k.waitLine("relaying ACK from bob over tls")
	bob.send("hangup")
	alice.waitEvent("ended", fields{"by_peer": "true", "error": ""})
}

func TestRegistrationSurvivesKamailiosRestart(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			k := startKamailio(t)
			bob := k.startUser("bob", "secret", transport, append(answerOneCall, "--keep-alive", "1s")...)
			bob.waitEvent("registered", nil)
			k.kill()
			k.start(t)
			bob.waitEvent("registered", fields{"transport": transport})
			k.callBob(bob, transport)
		})
	}
}

func TestKamailioAndWeCheckEachOther(t *testing.T) {
	t.Parallel()
	ours, ourKey := newCertificate(t)
	k := startKamailio(t, define("CLIENT_CA", ours))
	identify := []string{"--tls-cert", ours, "--tls-key", ourKey}
	for _, c := range []struct {
		password string
		flags    []string
		cause    string
	}{
		{"guessed", identify, "check the user name and the password"},
		{"secret", nil, "certificate required"},
		{"secret", append([]string{"--tls-ca", ours}, identify...), "cannot trust"},
	} {
		refused := k.startUser("alice", c.password, "tls", append([]string{"call", "bob"}, c.flags...)...)
		if cause := refused.waitEvent("registration_failed", nil)["error"]; !strings.Contains(cause, c.cause) {
			t.Errorf("registration failed with %q, want %q", cause, c.cause)
		}
		refused.waitExit(1)
	}
	bob := k.startUser("bob", "secret", "tls", slices.Concat(answerOneCall, identify)...)
	bob.waitEvent("registered", nil)
	k.callBob(bob, "tls", identify...)
}
