package demo_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/app/demo"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	ct "github.com/tetraphone/tetraphone/internal/testkit/calltest"
	"github.com/tetraphone/tetraphone/media/payload"
)

func configIn(w *ct.World, format payload.Format) demo.Config {
	return demo.Config{Folder: w.T.TempDir(), Format: format, Network: w.Net, Print: func(console.Line) {}}
}

func TestDemoLeavesRecordingsAndKeys(t *testing.T) {
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		ct.Run(t, func(w *ct.World) {
			config := configIn(w, format)
			files, err := demo.Run(w.Context(), config)
			w.Check(err)
			if len(files) != 5 {
				t.Errorf("%v: the recordings are %v", format, files)
			}
			for _, path := range files {
				speech, err := speechfile.Load(path)
				w.Check(err)
				if len(speech.Frames()) < 30 {
					t.Errorf("%s has %d frames", path, len(speech.Frames()))
				}
			}
			keys, err := keyfile.Load(filepath.Join(config.Folder, demo.KeyFile))
			w.Check(err)
			if len(keys.Identities()) != 4 {
				t.Errorf("the keys are those of %v", keys.Identities())
			}
		})
	}
}

func TestDemoFailsIfOnePacketIsLost(t *testing.T) {
	for _, format := range []payload.Format{payload.BB, payload.TETRA} {
		ct.Run(t, func(w *ct.World) {
			packets := 0
			w.Drop(func(d ct.Datagram) bool {
				if d.IsRTP() && d.Data[0]>>6 == 2 {
					packets++
					return packets == 31
				}
				return false
			})
			config := configIn(w, format)
			_, err := demo.Run(w.Context(), config)
			if err == nil || !strings.Contains(err.Error(), "Bob did not hear what Alice said") || !strings.HasSuffix(err.Error(), "differs; 1 packet never came") {
				t.Errorf("%v: got %v", format, err)
			}
			if _, err := keyfile.Load(filepath.Join(config.Folder, demo.KeyFile)); err != nil {
				t.Errorf("the capture of the failure cannot be opened: %v", err)
			}
		})
	}
}
