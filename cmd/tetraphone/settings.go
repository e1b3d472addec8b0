package main

import (
	"cmp"
	"encoding"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
)

// setting is a flag that the environment and the config file can also give.
type setting struct {
	name, usage string
	value       encoding.TextUnmarshaler
}

// A section is settings that belong together.
type section struct {
	title    string
	settings []setting
}

const (
	outputSection   = "Files and output"
	networkSection  = "Identity and network"
	mediaSection    = "Media and floor control"
	securitySection = "Security"
	soundSection    = "Sound devices"
)

// sectionsOf lists the flags, each tied to its place in s. One whose usage
// names no `VALUE` takes none.
func sectionsOf(s *config.Settings) []section {
	text := func(value *string) *config.Text { return (*config.Text)(value) }
	return []section{
		{outputSection, []setting{
			{"play", "talk this `FILE` once, as soon as the call is up and the floor is ours", text(&s.Play)},
			{"record", "write what is heard to `FILE.wav`; later calls get numbered names", text(&s.Record)},
			{"pcap", "write our own traffic to `FILE` as pcapng", text(&s.Pcap)},
			{"json", "write one JSON object a line", &s.JSON},
			{"metrics", "serve Prometheus metrics on `HOST:PORT`", &s.Metrics},
		}},
		{networkSection, []setting{
			{"id", "our SIP address, a `URI` such as sip:alice@example.org", text(&s.ID)},
			{"username", "the `NAME` for digest, if not the user in --id; the password is TETRAPHONE_PASSWORD", text(&s.Username)},
			{"listen", "take SIP over UDP and TCP on `HOST:PORT`; media binds to the same host", &s.Listen},
			{"listen-tls", "also take SIP over TLS on `HOST:PORT`", &s.ListenTLS},
			{"advertise", "the `IP` address to put in SIP and SDP, as behind a NAT", &s.Advertise},
			{"registrar", "register at this `URI`", text(&s.Registrar)},
			{"proxy", "send every request through this `URI`", text(&s.Proxy)},
			{"server", "the MCPTT server's `URI`; calls then go through it", text(&s.Server)},
			{"mcptt-id", "our MCPTT ID, if that `URI` is not --id", text(&s.UserID)},
			{"group", "a talk group's `URI`; may be repeated", &s.Groups},
			{"answer-mode", "`auto|manual|forced`: how the callee, or we, should answer", &s.AnswerMode},
			{"pre-establish", "set up a session at the MCPTT server, on which calls start sooner", &s.PreEstablish},
			{"bearers", "`on|off`: take group calls from the MBMS bearers that the server announces (default on)", &s.Bearers},
			{"transport", "`auto|udp|tcp|tls`: the default, auto, takes TCP for large requests", &s.Transport},
			{"tls-ca", "trust the authorities in this PEM `FILE`, and not the system's", text(&s.TLSCA)},
			{"tls-cert", "our certificate, a PEM `FILE`", text(&s.TLSCert)},
			{"tls-key", "its private key, a PEM `FILE`", text(&s.TLSKey)},
			{"tls-insecure", "do not check the server's certificate", &s.TLSInsecure},
			{"expires", "the registration's `LIFETIME` (default 10m)", &s.Expires},
			{"keep-alive", "the `TIME` between checks of the registration, or off (default 25s)", &s.KeepAlive},
			{"session-timer", "the session `INTERVAL` to ask for, or off (default 30m)", &s.SessionTimer},
			{"sip-dscp", "the `DSCP` of signalling (default CS5)", &s.SIPDSCP},
		}},
		{mediaSection, []setting{
			{"format", "a `LIST` in order of preference among bb, tetra, amr-wb, amr, pcma, pcmu (default: all that are built in)", &s.Format},
			{"ptime", "ask for this many `MILLISECONDS` of speech in each packet", &s.PacketTime},
			{"floor", "`on|off`: offer floor control (default on); without it a call is full duplex", &s.Floor},
			{"queueing", "`on|off`: wait in the queue while another talks (default on)", &s.Queueing},
			{"priority", "the floor priority to ask for, `1..255` (default 99)", &s.Priority},
			{"max-talk", "the longest `TIME` of a burst where we run the floor (default 10m)", &s.MaxTalk},
			{"media-ports", "the UDP ports for media, `FIRST-LAST` (default 10000-32767)", &s.MediaPorts},
			{"media-dscp", "the `DSCP` of media (default EF)", &s.MediaDSCP},
			{"media-timeout", "end a call after this `TIME` with nothing from the peer, or off (default 60s)", &s.MediaTimeout},
			{"radio", "behave as a TETRA radio: steal frames for sync, and number them", &s.Radio},
			{"clocks-agree", "the talkers' clocks agree with ours, so tell the delay from mouth to ear", &s.ClocksAgree},
			{"symmetric", "send media to where the peer's comes from, and keep NATs open", &s.Symmetric},
		}},
		{securitySection, []setting{
			{"keys", "the key `FILE`", text(&s.Keys)},
			{"srtp", "`off|optional|required` (default: required with MIKEY keys, else optional)", &s.SRTP},
			{"e2ee", "`off|optional|required` (default: required with a traffic key, optional with only MIKEY keys, else off)", &s.E2EE},
			{"kms", "fetch and renew MIKEY keys from this HTTPS `URL`, with TETRAPHONE_ACCESS_TOKEN", text(&s.KMS)},
			{"kms-ca", "trust the key server by this PEM `FILE`", text(&s.KMSCA)},
			{"hide-identities", "put hashes in MIKEY messages in place of names", &s.HideIdentities},
			{"trust-addresses", "take a call's requests from any host, send speech to any that a caller names, and answer any host's challenge", &s.TrustAddresses},
		}},
		{soundSection, []setting{
			{"input", "the microphone: a `DEVICE`'s number or part of its name", text(&s.Input)},
			{"output", "the speaker: a `DEVICE`'s number or part of its name", text(&s.Output)},
			{"input-gain", "the microphone's gain in `DB`", &s.InputGain},
			{"output-gain", "the speaker's gain in `DB`", &s.OutputGain},
		}},
	}
}

var agentSections = []string{outputSection, networkSection, mediaSection, securitySection}

// settingFlags returns --config, and the flags that are chosen by name or by section.
func settingFlags(chosen ...string) []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: "config", Usage: "read settings from this YAML `FILE`", Category: outputSection}}
	for _, section := range sectionsOf(&config.Settings{}) {
		for _, s := range section.settings {
			switch {
			case !slices.Contains(chosen, section.title) && !slices.Contains(chosen, s.name):
			case s.name == "group":
				flags = append(flags, &cli.StringSliceFlag{Name: s.name, Usage: s.usage, Category: section.title})
			case strings.Contains(s.usage, "`"):
				flags = append(flags, &cli.StringFlag{Name: s.name, Usage: s.usage, Category: section.title})
			default:
				flags = append(flags, &cli.BoolFlag{Name: s.name, Usage: s.usage, Category: section.title, DisableDefaultText: true})
			}
		}
	}
	return flags
}

func variableFor(flag string) string {
	return "TETRAPHONE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func configPath(c *cli.Context) string {
	return cmp.Or(c.String("config"), os.Getenv(variableFor("config")))
}

// readSettings lets a flag beat the environment, which beats the config file.
func readSettings(c *cli.Context) (settings config.Settings, err error) {
	settings = config.Defaults()
	if path := configPath(c); path != "" {
		if settings, err = config.Load(path); err != nil {
			return settings, badInput(err)
		}
	}
	return settings, override(c, &settings)
}

func override(c *cli.Context, settings *config.Settings) error {
	all := []setting{{name: "password", value: &settings.Password}, {name: "access-token", value: &settings.AccessToken}}
	for _, section := range sectionsOf(settings) {
		all = append(all, section.settings...)
	}
	for _, s := range all {
		source, text := variableFor(s.name), os.Getenv(variableFor(s.name))
		if c.IsSet(s.name) {
			source, text = "--"+s.name, fmt.Sprint(c.Value(s.name))
			if s.name == "group" {
				text = strings.Join(c.StringSlice(s.name), ",")
			}
		} else if text == "" {
			continue
		}
		if err := s.value.UnmarshalText([]byte(text)); err != nil {
			return badUsage("%s: %w", source, err)
		}
	}
	return nil
}

// readFlag reads a flag that only its own command has, if it is given.
func readFlag(c *cli.Context, name string, into encoding.TextUnmarshaler) error {
	if !c.IsSet(name) {
		return nil
	}
	if err := into.UnmarshalText([]byte(c.String(name))); err != nil {
		return badUsage("--%s: %w", name, err)
	}
	return nil
}
