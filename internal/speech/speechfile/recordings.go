package speechfile

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"

	"github.com/tetraphone/tetraphone/internal/base/userfile"
)

// Recordings gives each call a file: heard.wav, then heard-2.wav and so on.
// It is safe for concurrent use.
type Recordings struct {
	path   string
	inputs fileSet

	mu     sync.Mutex
	number int // of the latest name
}

// NewRecordings checks, without touching it, that a WAV file can be written at
// path. The inputs, such as the file being played, are never overwritten.
func NewRecordings(path string, inputs ...string) (*Recordings, error) {
	if t, _ := ParseType(filepath.Ext(path)); t != WAV {
		return nil, fmt.Errorf("%s: a recording is a WAV file, so its name must end in .wav", path)
	}
	r := &Recordings{path: path, inputs: fileSet{}}
	for _, input := range inputs {
		r.inputs.add(statPath(input))
	}
	info := statPath(path)
	if r.inputs.has(info) {
		return nil, fmt.Errorf("%s: the recording would overwrite an input; choose another name", path)
	}
	if info != nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil, fmt.Errorf("%s: a recording cannot go to a pipe; name a file", path)
	}
	trial, err := createOutput(path)
	if err != nil {
		return nil, about(path, err)
	}
	trial.discard()
	return r, nil
}

// Next creates or truncates the next file, for its owner alone. The caller must close the recorder.
func (r *Recordings) Next() (*Recorder, error) {
	path := r.nextPath()
	file, err := userfile.CreatePrivate(path)
	if err != nil {
		return nil, about(path, err)
	}
	recorder, err := newRecorder(path, file)
	if err != nil {
		return nil, errors.Join(about(path, err), file.Close())
	}
	return recorder, nil
}

func (r *Recordings) nextPath() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	extension := filepath.Ext(r.path)
	for {
		r.number++
		if r.number == 1 {
			return r.path
		}
		path := fmt.Sprintf("%s-%d%s", strings.TrimSuffix(r.path, extension), r.number, extension)
		if !r.inputs.has(statPath(path)) {
			return path
		}
	}
}
