package console_test

import (
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/ua"
)

func TestALayerThatIsOffIsSaidToBe(t *testing.T) {
	info := ua.CallInfo{Format: payload.BB}
	fields, _ := printed(true, console.Line{Event: "established", Fields: console.CallFields(info)})
	said := console.Terms(info) + "\n" + fields
	for _, want := range []string{"NOT encrypted end to end", "no SRTP", `"e2ee":false`, `"keying":"none"`} {
		if !strings.Contains(said, want) {
			t.Errorf("no %q in:\n%s", want, said)
		}
	}
}
