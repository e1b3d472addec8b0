//go:build unix

package main

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func TestOutputsWithKeysOrSpeechBecomeOwnerOnly(t *testing.T) {
	user := newTerminal(t)
	outputs := []string{"coded.bits", "want.wav", "bob.wav", "call.pcapng", "call-001-burst-001.wav", "page.html"}
	for _, path := range outputs {
		if err := errors.Join(os.WriteFile(path, nil, 0o644), os.Chmod(path, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	user.speak()
	bob, address := user.serve("answer --calls 1 --record bob.wav")
	user.do("call sip:bob@" + address + " --play said.raw --pcap call.pcapng")
	bob.wait()
	user.do("inspect call.pcapng --out . --html page.html")
	for _, path := range outputs {
		info, err := os.Stat(path)
		if err != nil {
			t.Fatal(err)
		}
		if info.Size() == 0 || info.Mode() != 0o600 {
			t.Errorf("%s has %d octets and mode %v", path, info.Size(), info.Mode())
		}
	}
}

func TestOversizedInputsAreRefused(t *testing.T) {
	user := newTerminal(t)
	user.write("huge.yaml", "")
	if err := os.Truncate("huge.yaml", maxReportSize+1); err != nil {
		t.Fatal(err)
	}
	user.do("keys new --master kms.yaml --id sip:a@example.org")
	user.write("lab.yaml", "version: 1\nusers: [{id: a, password: p}]\nkms: {master: kms.yaml, listen: '127.0.0.1:0', certificate: huge.yaml, key: huge.yaml}\n")
	const call = "call sip:bob@127.0.0.1:9 "
	for commandLine, limit := range map[string]string{
		call + "--config huge.yaml":                  "8 MiB",
		call + "--keys huge.yaml":                    "8 MiB",
		call + "--tls-ca huge.yaml":                  "8 MiB",
		call + "--tls-cert huge.yaml":                "8 MiB",
		"lab --config huge.yaml":                     "8 MiB",
		"lab --listen 127.0.0.1:0 --config lab.yaml": "8 MiB",
		"run huge.yaml":                              "8 MiB",
		"load sip:bob@127.0.0.1:9 --users huge.yaml": "256 MiB",
		"load --merge huge.yaml":                     "512 MiB",
	} {
		user.refuses(commandLine, exitBadUsage, "huge.yaml: the file is larger than "+limit)
	}
	user.write("list.json", `{"timeline": [`+strings.Repeat("{},", maxReportEntries)+"{}]}")
	user.refuses("load --merge list.json", exitBadUsage, "the report's lists hold more than 2097152 entries")
}

func TestOnlyElementsOfListsCountAsEntries(t *testing.T) {
	const four = `{"a": "[,\",,", "b": [{"c": 1, "d": 2}, [3], 4], "e": 5}`
	if listsExceed([]byte(four), 4) || !listsExceed([]byte(four), 3) {
		t.Error("the text does not have four entries")
	}
}
