// Package demo makes real calls between agents on loopback, tells what
// happens, and checks what was heard against what was said.
package demo

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/e2ee/mikey"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/keys/kms"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

// The speech was synthesised with eSpeak NG.
//
//go:embed speech/*.wav
var speeches embed.FS

const (
	// KeyFile is where, in the folder, the demo leaves its keys.
	KeyFile = "demo-keys.yaml"

	domain = "example.org"
	// stepLimit is far more than any step takes but talking.
	stepLimit = 20 * time.Second
)

// Config sets up the demo.
type Config struct {
	// Folder gets the recordings.
	Folder string
	// Speech replaces what Alice says in the private call. Inputs are never overwritten.
	Speech *speechfile.Speech
	Inputs []string
	// Format is one of TETRA's.
	Format payload.Format
	// Speaker, if set, plays what is heard.
	Speaker *soundcard.Speaker
	Tap     media.Tap
	Network media.Network
	// Print takes the narration, and the agents' events without their text.
	Print func(console.Line)
}

type demo struct {
	Config
	kms                  *kms.KMS
	check, reply, mayday *speechfile.Speech
	files                []string
}

// Run plays both scenes and returns the files that it wrote. Speech that was
// not heard as it was sent is an error.
func Run(ctx context.Context, config Config) (files []string, err error) {
	d := &demo{Config: config}
	for name, into := range map[string]**speechfile.Speech{"check": &d.check, "reply": &d.reply, "mayday": &d.mayday} {
		if *into, err = builtIn(name); err != nil {
			return nil, err
		}
	}
	if d.kms, err = kms.New("kms."+domain, kms.DefaultKeyPeriod); err != nil {
		return nil, err
	}
	d.tell("A key server has issued MIKEY-SAKKE keys to Alice, Bob and Carol.")
	if err = d.privateCall(ctx); err == nil {
		err = d.groupCall(ctx)
	}
	// Also after a failure, or an earlier run's keys would lie beside this one's capture.
	err = errors.Join(err, d.saveKeys(filepath.Join(d.Folder, KeyFile)))
	if ctx.Err() != nil {
		err = errors.New("the demo was interrupted")
	}
	return d.files, err
}

func builtIn(name string) (*speechfile.Speech, error) {
	file, err := speeches.Open("speech/" + name + ".wav")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return speechfile.Read(file, speechfile.WAV)
}

func (d *demo) tell(format string, args ...any) {
	d.Print(console.Note("demo", fmt.Sprintf(format, args...)))
}

func address(name string) string { return "sip:" + strings.ToLower(name) + "@" + domain }

func (d *demo) keyring(name string) (*mikey.Keyring, error) {
	return d.kms.Keyring(mikey.Config{Identity: address(name)}, time.Now())
}

// saveKeys writes the keys of all who took part, with which the capture can be opened.
func (d *demo) saveKeys(path string) error {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, name := range []string{"alice", "bob", "carol", "mcptt"} {
		bundle, err := d.kms.Provision(address(name), time.Now(), group)
		if err == nil {
			_, err = keyfile.Add(path, bundle)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) record(name string) (*speechfile.Recorder, error) {
	recordings, err := speechfile.NewRecordings(filepath.Join(d.Folder, strings.ToLower(name)+".wav"), d.Inputs...)
	if err != nil {
		return nil, err
	}
	recorder, err := recordings.Next()
	if err == nil {
		d.files = append(d.files, recorder.Path())
	}
	return recorder, err
}
