package yamlfile

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// layouts holds files before and after one user is appended.
var layouts = map[string]string{
	"version: 1 # why\n# end":               "version: 1 # why\n# end\nusers:\n  - name: \"n\"\n",
	"---\n version: 1\n...\n":               "---\n version: 1\n users:\n   - name: \"n\"\n...\n",
	"users: # none\nport: 1\n":              "users: # none\n  - name: \"n\"\nport: 1\n",
	"users: [] # none\n":                    "users: # none\n  - name: \"n\"\n",
	"users: ~\n":                            "users:\n  - name: \"n\"\n",
	"users:\n- name: a # x\n\n# y\nport: 1": "users:\n- name: a # x\n- name: \"n\"\n\n# y\nport: 1\n",
	"users:\n    - name: a\n    # old\n":    "users:\n    - name: a\n    # old\n    - name: \"n\"\n",
	"users:\n  - name: |\n      a\nb: 1\n":  "users:\n  - name: |\n      a\n  - name: \"n\"\nb: 1\n",
	"users: [{name: ë}] # x\n":              "users: [{name: ë}, {name: \"n\"}] # x\n",
	"users: [\n  {name: a}, # x\n  ]\n":     "users: [\n  {name: a}, # x\n  {name: \"n\"}]\n",
	"{\"version\": 1}\n":                    "{\"version\": 1, users: [{name: \"n\"}]}\n",
}

func TestAppendKeepsWhatWasWritten(t *testing.T) {
	for before, after := range layouts {
		for _, f := range allForms() {
			doc := must(Parse("f", f.encode(before)))
			if err := doc.Append("users", user{Name: "n"}); err != nil || !bytes.Equal(doc.Bytes(), f.encode(after)) {
				t.Errorf("%q became %q, %v; want %q", before, doc.text, err, after)
				break
			}
		}
	}
}

func TestAppendRefusesWhatItWouldSpoil(t *testing.T) {
	for _, text := range []string{"", "- a\n", "users: text\n", "users: {a: b}\n", "a: &x [{name: a}]\nusers: *x\n"} {
		doc := must(Parse("f", []byte(text)))
		if err := doc.Append("users", user{Name: "n"}); err == nil || string(doc.Bytes()) != text {
			t.Errorf("%q became %q, %v", text, doc.Bytes(), err)
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	type entry struct {
		Text  string        `yaml:"text,required"`
		Texts []string      `yaml:"texts"`
		Count int           `yaml:"count"`
		Size  uint64        `yaml:"size"`
		On    bool          `yaml:"on"`
		Hold  time.Duration `yaml:"hold"`
		Until time.Time     `yaml:"until"`
		Key   Hex           `yaml:"key"`
	}
	type file struct {
		entry
		Entries []entry `yaml:"entries"`
	}
	rapid.Check(t, func(t *rapid.T) {
		e := entry{
			rapid.String().Draw(t, "text"), rapid.SliceOfN(rapid.String(), 1, 3).Draw(t, "texts"),
			rapid.Int().Draw(t, "count"), rapid.Uint64().Draw(t, "size"), rapid.Bool().Draw(t, "on"),
			time.Duration(rapid.Int64().Draw(t, "hold")), time.Unix(rapid.Int64Range(0, 1<<33).Draw(t, "until"), 0).UTC(),
			NewHex(rapid.SliceOf(rapid.Byte()).Draw(t, "key")),
		}
		doc := must(New("f", "Two\nlines", 1, e))
		if err := errors.Join(doc.Append("entries", e), doc.Append("entries", e, e)); err != nil {
			t.Fatal(err)
		}
		var got file
		if err := must(Parse("f", doc.Bytes())).Decode(1, &got); err != nil || !reflect.DeepEqual(got, file{e, []entry{e, e, e}}) {
			t.Fatalf("%s read back as %+v, %v", doc.Bytes(), got, err)
		}
	})
}

func TestWriteIsPrivateAndFollowsLinks(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	dir := t.TempDir()
	link, target := filepath.Join(dir, "link"), filepath.Join(dir, "target")
	if err := errors.Join(os.Symlink("target", link), Write(link, []byte("old")), os.Chmod(target, 0o644), Write(link, []byte("new"))); err != nil {
		t.Fatal(err)
	}
	if got, mode := must(os.ReadFile(target)), must(os.Stat(target)).Mode(); string(got) != "new" || mode != 0o600 {
		t.Errorf("the target holds %q with mode %v", got, mode)
	}
	if entries := must(os.ReadDir(dir)); len(entries) != 2 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestWriteExplainsFailure(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "absent", "f")} {
		if err := Write(path, nil); err == nil || !strings.HasPrefix(err.Error(), path+": cannot write") {
			t.Errorf("error = %v", err)
		}
	}
}

func TestUpdatesTakeTurns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			if err := Update(path, func(old []byte) ([]byte, error) { return append(old, 'x'), nil }); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if err := Update(path, func([]byte) ([]byte, error) { return []byte("lost"), os.ErrInvalid }); !errors.Is(err, os.ErrInvalid) {
		t.Errorf("error = %v", err)
	}
	if got := must(os.ReadFile(path)); len(got) != 16 {
		t.Errorf("the file holds %q", got)
	}
}
