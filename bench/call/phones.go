package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/tetraphone/tetraphone/internal/testkit/pulsetest"
)

const ourCallee = "127.0.0.1:5060"

// ourFlags make a call fail unless it has SRTP and end-to-end encryption.
func (o *options) ourFlags(t *trial) []string {
	keys := filepath.Join(t.folder(), "keys.yaml")
	if said, err := exec.CommandContext(t.ctx, o.binary, "keys", "new", keys).CombinedOutput(); err != nil {
		t.Fatalf("cannot make a key: %v; run make build\n%s", err, said)
	}
	return []string{"--json", "--keys", keys, "--srtp", "required", "--e2ee", "required"}
}

// tetraphoneOnDevices returns two of our phones in a call.
func (o *options) tetraphoneOnDevices(t *trial, a, b *pulsetest.Server, flags ...string) (caller, callee *program) {
	flags = slices.Concat([]string{"phone"}, o.ourFlags(t), flags)
	caller = start(t, a.Env(), o.binary, flags...)
	callee = start(t, b.Env(), o.binary, append(flags, "--listen", ourCallee, "--answer-mode", "auto")...)
	for _, p := range []*program{caller, callee} {
		p.await(`"role":"microphone"`, `"name":"default"`)
		p.await(`"role":"speaker"`, `"name":"default"`)
	}
	caller.tell("dial sip:callee@" + ourCallee)
	caller.await(`"established"`)
	callee.await(`"established"`)
	return caller, callee
}

// tetraphoneOnFiles has both ends play speech, and each record into its folder.
func (o *options) tetraphoneOnFiles(t *trial, speech string, folders [2]string) (caller, callee *program) {
	flags := append(o.ourFlags(t), "--floor", "off", "--format", "bb", "--play", speech)
	record := func(i int) string { return "--record=" + filepath.Join(folders[i], "heard"+recordingSuffix) }
	callee = start(t, nil, o.binary, slices.Concat([]string{"answer", "--listen", ourCallee, record(1)}, flags)...)
	callee.await(`"listening"`)
	caller = start(t, nil, o.binary, slices.Concat([]string{"call", "sip:callee@" + ourCallee, record(0)}, flags)...)
	caller.await(`"established"`)
	return caller, callee
}

// recordingSuffix is how baresip ends the name of what it has decoded.
const recordingSuffix = "-dec.wav"

const (
	baresipCommon = `poll_method epoll
sip_listen %s
net_interface 127.0.0.1
dns_server 127.0.0.1:53
audio_alert aubridge,alert
module_path %s
module amr.so
module srtp.so
module aubridge.so
module_tmp account.so
module_app menu.so
`
	baresipOnDevices = `module portaudio.so
audio_source portaudio,
audio_player portaudio,
ausrc_srate 48000
auplay_srate 48000
`
	baresipOnFiles = `module aufile.so
module sndfile.so
audio_source aufile,%s
audio_player aubridge,null
snd_path %s
`
)

// baresipEnd is what the two ends of a call may differ in.
type baresipEnd struct {
	config string
	env    []string
}

// callBaresip returns two baresips in a call with AMR-WB and SRTP.
func (o *options) callBaresip(t *trial, a, b baresipEnd) (caller, callee *program) {
	const callerAddress, calleeAddress = "127.0.0.1:5110", "127.0.0.1:5120"
	launch := func(end baresipEnd, address string, args ...string) *program {
		folder := t.folder()
		account := "<sip:user@" + address + ">;regint=0;answermode=auto;audio_codecs=AMR-WB/16000;mediaenc=srtp-mand\n"
		t.check(os.WriteFile(filepath.Join(folder, "accounts"), []byte(account), 0o600))
		t.check(os.WriteFile(filepath.Join(folder, "config"), []byte(fmt.Sprintf(baresipCommon, address, o.modules)+end.config), 0o600))
		return start(t, end.env, o.baresip, append([]string{"-4", "-f", folder}, args...)...)
	}
	callee = launch(b, calleeAddress)
	callee.await("baresip is ready")
	caller = launch(a, callerAddress, "-e", "/dial sip:user@"+calleeAddress)
	for _, p := range []*program{caller, callee} {
		p.await("SRTP is Enabled")
		p.await("audio encoder", "AMR-WB")
	}
	return caller, callee
}
