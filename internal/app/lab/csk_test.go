package lab

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func TestACSKThatAClientSendsAgainCountsOn(t *testing.T) {
	ct.Run(t, func(w *ct.World) {
		service := &keyService{server: ct.Address("mcptt"), kms: w.NewKMS()}
		id, err := sipstack.ParseURI(ct.Address("alice"))
		w.Check(err)
		u, keyring, csk := &user{id: id}, w.Keyring(service.kms, "alice"), mikey.NewKey(mikey.CSK)
		historyOf := func(key mikey.Key) *srtpkey.History {
			w.Pass(time.Second)
			message, err := keyring.Seal(time.Now(), service.server, key)
			w.Check(err)
			keys, err := service.openFloorKey(u, message)
			w.Check(err)
			return keys.Send.History
		}
		if first := historyOf(csk); first == nil || historyOf(mikey.NewKey(mikey.CSK)) == first || historyOf(csk) != first {
			t.Error("each CSK must have one history, whenever it comes")
		}
	})
}
