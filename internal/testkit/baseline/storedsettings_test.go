package baseline_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/internal/testkit/baseline"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

var commentedSetting = regexp.MustCompile(`(?m)^( *)# ( *[a-z][a-z0-9_]*:( |$))`)

// withExamples switches on the settings that a shipped file has as comments.
func withExamples(text []byte) []byte { return commentedSetting.ReplaceAll(text, []byte("$1$2")) }

func address(text string) config.Address {
	return config.Address{AddrPort: netip.MustParseAddrPort(text)}
}

// addFields adds each setting in a struct, secrets too.
func (v values) addFields(path string, of reflect.Value) values {
	switch value := of.Interface().(type) {
	case yamlfile.Place:
		return v
	case ua.Secret:
		return v.add(path, value.Reveal())
	case fmt.Stringer:
		return v.add(path, value)
	}
	switch of.Kind() {
	case reflect.Pointer:
		if !of.IsNil() {
			v.addFields(path, of.Elem())
		}
	case reflect.Slice:
		for i := range of.Len() {
			v.addFields(fmt.Sprint(path, ".", i), of.Index(i))
		}
	case reflect.Struct:
		for field, value := range of.Fields() {
			if field.IsExported() {
				v.addFields(path+"."+field.Name, value)
			}
		}
	default:
		v.add(path, of.Interface())
	}
	return v
}

func sameSettings[T any](t *testing.T, file string, got, want T) {
	t.Helper()
	read, stored := values{}.addFields(file, reflect.ValueOf(got)), values{}.addFields(file, reflect.ValueOf(want))
	read.includes(t, stored)
	if len(read) != len(stored) {
		t.Errorf("%s: %d values are read, want %d", file, len(read), len(stored))
	}
}

func TestStoredSettingsOpenWhole(t *testing.T) {
	want := config.Defaults()
	want.Floor, want.Queueing, want.Bearers, want.MediaDSCP, want.SIPDSCP = true, true, true, 46, 40
	want.ID, want.Password, want.Registrar, want.Server = alice, ua.NewSecret("alice-secret"), "sip:127.0.0.1:5060", "sip:mcptt@example.org"
	want.Groups = config.List[string]{fire, "sip:canteen@example.org"}
	want.Contacts = []config.Contact{
		{Name: "Bob", Address: "sip:bob@example.org"},
		{Name: "Carol", Address: "sip:carol@example.org"},
		{Name: "Dispatcher", Address: "sip:dispatcher@example.org"},
	}
	got, err := config.Load(baseline.Path(first + "phone.yaml"))
	check(t, err)
	sameSettings(t, "as shipped", got, want)

	folder := t.TempDir()
	in := func(name string) string { return filepath.Join(folder, name) }
	check(t, os.WriteFile(in("phone.yaml"), withExamples(baseline.Read(t, first+"phone.yaml")), 0o600))
	want.Username, want.Proxy, want.AccessToken = "alice", "sip:proxy.example.org", ua.NewSecret("a-token")
	want.Listen, want.ListenTLS, want.Metrics = address("127.0.0.1:5062"), address("127.0.0.1:5061"), address("127.0.0.1:9090")
	want.Advertise = config.Host{Addr: netip.MustParseAddr("203.0.113.7")}
	want.TLSCA, want.TLSCert, want.TLSKey = in("ca.pem"), in("alice.pem"), in("alice.key")
	want.Expires, want.KeepAlive, want.SessionTimer = config.Period(10*time.Minute), config.Period(25*time.Second), config.Period(30*time.Minute)
	want.UserID, want.ClientID = alice, "urn:uuid:00000000-0000-4000-8000-000000000001"
	want.AnswerMode, want.SessionServer = ua.AnswerManual, "sip:mcptt-pre@example.org"
	want.ResourcePriority = map[string]string{"emergency": "mcpttp.15", "imminent_peril": "mcpttp.10", "normal": "mcpttp.0"}
	want.Format, want.PacketTime = config.List[payload.Format]{payload.BB, payload.TETRA, payload.PCMA}, config.Milliseconds(60*time.Millisecond)
	want.Priority, want.MaxTalk, want.MediaTimeout = 99, config.Period(10*time.Minute), config.Period(time.Minute)
	want.MediaPorts = config.PortRange{First: 10000, Last: 32767}
	want.Keys, want.SRTP, want.E2EE = in("keys.yaml"), ua.Optional, ua.Optional
	want.KMS, want.KMSCA = "https://127.0.0.1:8443", in("kms-https.crt")
	want.KeyRecipient, want.GroupKeySender = "sip:mcptt@example.org", "sip:gms@example.org"
	want.Input, want.Output = "USB", "USB"
	want.Play, want.Record, want.Pcap = in("speech.wav"), in("heard.wav"), in("calls.pcapng")
	got, err = config.Load(in("phone.yaml"))
	check(t, err)
	sameSettings(t, "with its examples", got, want)
}

func readLab(t *testing.T, text []byte) lab.Config {
	t.Helper()
	c, err := lab.ParseConfig("lab.yaml", text)
	check(t, err)
	return c
}

func TestAStoredLabFileOpensWhole(t *testing.T) {
	const s, ms = time.Second, time.Millisecond
	crew := []string{"alice", "bob", "carol", "dispatcher"}
	want := lab.Config{
		Listen: address("127.0.0.1:5060"), Domain: "example.org",
		Timers: lab.Timers{MaxTalk: 30 * s, Silence: 4 * s, RevokeGrace: 3 * s, HangTime: 30 * s, AnswerWait: 2 * s, MemberCheck: 20 * s},
		Users: []lab.UserConfig{
			{ID: "alice", Password: ua.NewSecret("alice-secret"), Priority: 10},
			{ID: "bob", Password: ua.NewSecret("bob-secret")},
			{ID: "carol", Password: ua.NewSecret("carol-secret"), Priority: 20},
			{ID: "dispatcher", Password: ua.NewSecret("dispatcher-secret"), AccessToken: ua.NewSecret("dispatcher-token"), Priority: 250},
			{ID: "trainee", Password: ua.NewSecret("trainee-secret"), NoPrivateCalls: true, NoEmergency: true},
			{ID: "user{1..500}", Password: ua.NewSecret("secret-{n}")},
		},
		Groups: []lab.GroupConfig{
			{ID: "fire", Members: crew, ReceiveOnly: []string{"trainee"}},
			{ID: "canteen", Type: mcptt.Chat, Members: append(crew, "trainee"), QueueLimit: 8},
			{ID: "command", Members: crew, DualFloor: true},
			{ID: "stadium", Members: []string{"dispatcher", "user{1..500}"}, MaxParticipants: 501},
			{ID: "tunnel", Type: mcptt.Chat, Members: crew[:3], Faults: lab.Faults{Loss: 5, Delay: 80 * ms, Jitter: 40 * ms}},
		},
	}
	shipped := baseline.Read(t, first+"lab.yaml")
	sameSettings(t, "as shipped", readLab(t, shipped), want)

	want.MediaPorts, want.TrustAddresses, want.LearnAddresses, want.Open = config.PortRange{First: 20000, Last: 29999}, true, true, true
	canteen := &want.Groups[1]
	canteen.NoQueueing, canteen.MaxTalk, canteen.Formats, canteen.Clear = true, 10*s, []payload.Format{payload.BB, payload.TETRA}, true
	want.Groups[4].Faults.IgnoreFloorRequests = true
	want.Bearer = &lab.BearerConfig{Address: address("239.255.0.1:5100"), Listeners: 3, Delay: 120 * ms, Hops: 1}
	want.Keys = "lab-keys.yaml"
	want.KMS = lab.KMSConfig{Master: "kms.yaml", Listen: address("127.0.0.1:8443"), Certificate: "kms-https.crt", Key: "kms-https.key"}
	sameSettings(t, "with its examples", readLab(t, withExamples(shipped)), want)
}
