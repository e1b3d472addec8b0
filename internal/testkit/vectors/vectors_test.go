package vectors

import (
	"os"
	"path/filepath"
	"testing"
)

// outcome notes what would have ended a test.
type outcome struct {
	testing.TB
	skipped, failed bool
}

func (o *outcome) Skipf(string, ...any)  { o.skipped = true }
func (o *outcome) Fatalf(string, ...any) { o.failed = true }

func TestVectorsAreSkippedOnlyIfNoFolderIsNamed(t *testing.T) {
	root := t.TempDir()
	want := filepath.Join(root, "codec", "speech")
	if err := os.MkdirAll(want, 0o700); err != nil {
		t.Fatal(err)
	}
	present, missing, unnamed := &outcome{TB: t}, &outcome{TB: t}, &outcome{TB: t}
	t.Setenv(rootVariable, root)
	if got := Path(present, "codec/speech"); got != want || present.skipped || present.failed {
		t.Errorf("present: got %s, skipped %v, failed %v", got, present.skipped, present.failed)
	}
	Path(missing, "codec/other")
	if missing.skipped || !missing.failed {
		t.Error("missing vectors do not fail the test")
	}
	t.Setenv(rootVariable, "")
	Path(unnamed, "codec/speech")
	if !unnamed.skipped {
		t.Error("without a folder the test is not skipped")
	}
}
