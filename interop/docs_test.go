//go:build interop

package interop

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// given makes, for a page, the files and servers that its text takes for granted.
var given = map[string]string{
	"README.md": "tetraphone demo",
	"calls.md":  "sox -n -r 8000 speech.wav synth 0.6 sine 440",
	"inspect.md": `
		tetraphone keys new --master kms.yaml
		ln -s demo-output/demo.pcapng calls.pcap`,
	"lab.md": "cp configs/lab.yaml my-lab.yaml",
	"load.md": `
		tetraphone answer --load &
		for r in a b; do tetraphone load sip:bob@127.0.0.1:5060 --calls 1 --hold 100ms --report $r.json; done`,
	"performance.md": "tetraphone keys new",
	"scenarios.md": `
		mkdir tests && cp configs/scenarios/direct-call.yaml tests
		tetraphone keys new --master kms.yaml
		sed 's/id: fire/id: engine7/' configs/lab.yaml > my-lab.yaml
		tetraphone lab --config my-lab.yaml --master kms.yaml &
		for u in alice bob carol; do tetraphone keys new --master kms.yaml --id sip:$u@example.org --valid-for 1h $u.keys && \
			sed "s/alice/$u/; /^groups/d; 1i keys: $u.keys" configs/phone.yaml > ${u:0:1}.yaml; done`,
	"security.md": `
		for u in alice bob; do tetraphone keys new --master kms.yaml --id sip:$u@example.org --valid-for 1h $u.yaml; done
		tetraphone answer --keys bob.yaml &
		tetraphone call sip:bob@127.0.0.1:5060 --keys alice.yaml --hold 100ms --pcap call.pcapng
		grep -a -o -m 1 'mikey [^[:space:]]*' call.pcapng | cut -d ' ' -f 2 > message.b64
		tetraphone lab --master kms.yaml --kms-listen 127.0.0.1:8443 &
		for r in init keyprov; do curl -fsSk -X POST --oauth2-bearer dispatcher-token -o $r.xml https://127.0.0.1:8443/keymanagement/identity/v1/$r; done`,
}

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	codeSpan   = regexp.MustCompile("`[^`\n]+`")
	comment    = regexp.MustCompile(`(?m)(^|\s)#.*$`)
)

// commandsIn returns the lines of a script, without comments and with continuations joined.
func commandsIn(script string) (commands []string) {
	for line := range strings.Lines(comment.ReplaceAllString(strings.ReplaceAll(script, "\\\n", ""), "")) {
		line = strings.TrimSpace(line)
		if line != "" {
			commands = append(commands, line)
		}
	}
	return commands
}

func TestTheCommandsThatTheDocsShow(t *testing.T) {
	t.Parallel()
	pages, _ := filepath.Glob("../docs/*.md") // the pattern is sound
	for _, page := range append(pages, "../README.md") {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			text := readFile(t, page)
			checkLinks(t, page, text)
			script := given[filepath.Base(page)]
			for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
				script += "\n" + block[1]
			}
			reader := newReader(t)
			for _, command := range commandsIn(script) {
				if strings.HasPrefix(command, "go ") || strings.HasPrefix(command, "make ") || strings.HasPrefix(command, "scripts/") {
					checkDevelopersCommand(t, command)
				} else {
					reader.enter(command)
				}
			}
			reader.interrupt(func(*server) bool { return true })
		})
	}
}

// checkDevelopersCommand only looks for what it names, since these build, test and measure for many minutes.
func checkDevelopersCommand(t *testing.T, command string) {
	t.Helper()
	if target, isMake := strings.CutPrefix(command, "make "); isMake && !strings.Contains(readFile(t, "../Makefile"), "\n"+target+":") {
		t.Errorf("%s: there is no such target", command)
	}
	var source strings.Builder
	for _, match := range regexp.MustCompile(`(?:^| )((?:\./|scripts/)[\w/-]+)`).FindAllStringSubmatch(command, -1) {
		if _, err := os.Stat("../" + match[1]); err != nil {
			t.Errorf("%s: %v", command, err)
		}
		files, _ := filepath.Glob("../" + match[1] + "/*.go") // the pattern is sound
		for _, file := range files {
			source.WriteString(readFile(t, file))
		}
	}
	for _, name := range regexp.MustCompile(`-(?:bench|fuzz|parts) (\w+)`).FindAllStringSubmatch(command, -1) {
		if !strings.Contains(source.String(), name[1]) {
			t.Errorf("%s: there is no %s", command, name[1])
		}
	}
}

func checkLinks(t *testing.T, page, text string) {
	t.Helper()
	for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(codeSpan.ReplaceAllString(text, ""), -1) {
		target := page
		if link[1] != "" {
			target = filepath.Join(filepath.Dir(page), link[1])
		}
		if _, err := os.Stat(target); err != nil {
			t.Errorf("a link is broken: %v", err)
		} else if link[2] != "" && !hasHeading(readFile(t, target), link[2]) {
			t.Errorf("%s has no heading for #%s", target, link[2])
		}
	}
}

func hasHeading(text, anchor string) bool {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(text, -1) {
		if strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}
