package scenario

import (
	"embed"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/tetraphone/tetraphone/internal/appkit/config"
	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
)

// The speech was synthesised with eSpeak NG.
//
//go:embed speech/*.wav
var builtInSpeech embed.FS

var builtInNames = []string{"check", "reply"}

// speech returns the file that a node names, or without an extension speech that is built in.
func (s *Scenario) speech(node yamlfile.Node) (*speechfile.Speech, error) {
	var name string
	if err := node.Decode(&name); err != nil {
		return nil, err
	}
	if s.speeches[name] == nil {
		loaded, err := s.loadSpeech(name)
		if err != nil {
			return nil, node.Errorf("%w", err)
		}
		loaded.Frames() // coded now, and not when the floor is already ours
		s.speeches[name] = loaded
	}
	return s.speeches[name], nil
}

func (s *Scenario) loadSpeech(name string) (*speechfile.Speech, error) {
	if filepath.Ext(name) != "" {
		config.Anchor(s.File, &name)
		return speechfile.Load(name)
	}
	if !slices.Contains(builtInNames, name) {
		return nil, fmt.Errorf("name a speech file with its extension, or for built-in speech %s", advice(name, builtInNames))
	}
	file, err := builtInSpeech.Open("speech/" + name + ".wav")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return speechfile.Read(file, speechfile.WAV)
}
