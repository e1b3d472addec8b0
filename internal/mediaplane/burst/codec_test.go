package burst

import (
	"os"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/media/payload"
)

// A format without a codec would pass for one that this build lacks, and no other test would try it.
func TestEveryFormatHasACodecAClauseAndAPlaceInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/payloads.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, format := range payload.Formats() {
		if formats[format].newEncoder == nil || formats[format].newDecoder == nil || LayoutClause(format) == "" {
			t.Errorf("the table of formats lacks %v", format)
		}
		if !strings.Contains(string(manual), "`"+format.String()+"`") {
			t.Errorf("docs/payloads.md lacks %v", format)
		}
	}
}
