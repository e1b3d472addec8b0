// Package vectors finds the test vectors that are kept outside the repository,
// because they are large or belong to third parties.
package vectors

import (
	"os"
	"path/filepath"
	"testing"
)

const rootVariable = "TETRAPHONE_VECTORS"

// Path returns the place of a file or folder of vectors. Without
// TETRAPHONE_VECTORS the test is skipped. With it, as in CI, a missing file
// fails the test.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	root := os.Getenv(rootVariable)
	if root == "" {
		tb.Skipf("set %s to the folder that holds %s", rootVariable, name)
	}
	path := filepath.Join(root, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		tb.Fatalf("%s names a folder without the vectors: %v", rootVariable, err)
	}
	return path
}
