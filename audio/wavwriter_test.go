package audio

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

func TestFileIsWholeAfterEveryWrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.wav")
	w := must(CreateWAV(path, 16000))
	var all []int16
	for _, n := range []int{0, 1, 240, 3 * wavBufferSize} {
		samples := sine(440, 16000, n, 9000)
		all = append(all, samples...)
		want := le.file(le.format(tagPCM, 1, 16000, 16), le.chunk("data", le.pack(all)))
		if err := w.Write(samples); err != nil || !bytes.Equal(must(os.ReadFile(path)), want) {
			t.Fatalf("the file is wrong after %d samples: %v", len(all), err)
		}
	}
	if err := errors.Join(w.Close(), w.Close()); err != nil {
		t.Error(err)
	}
	if err := w.Write(all); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("Write after Close: %v", err)
	}
}

func TestLengthIsUnknownWhereTheHeaderCannotChange(t *testing.T) {
	var pipe bytes.Buffer
	appended := must(os.OpenFile(filepath.Join(t.TempDir(), "a.wav"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600))
	defer appended.Close()
	if err := errors.Join(must(NewWAVWriter(&pipe, 8000)).Write(original), must(NewWAVWriter(appended, 8000)).Write(original)); err != nil {
		t.Fatal(err)
	}
	for _, file := range [][]byte{pipe.Bytes(), must(os.ReadFile(appended.Name()))} {
		if got, err := readWAV(file); err != nil || !slices.Equal(got, original) {
			t.Errorf("got %v, %v", got, err)
		}
	}
}

// smallDisk is a file with room for only so many more octets.
type smallDisk struct {
	*os.File
	room int
}

func (d *smallDisk) Write(p []byte) (int, error) {
	n, err := d.File.Write(p[:min(len(p), d.room)])
	d.room -= n
	if err == nil && n < len(p) {
		err = syscall.ENOSPC
	}
	return n, err
}

func TestFullDiskKeepsWhatFitted(t *testing.T) {
	file := must(os.Create(filepath.Join(t.TempDir(), "a.wav")))
	defer file.Close()
	w := must(NewWAVWriter(&smallDisk{file, wavHeaderSize + 7}, 8000))
	for _, err := range []error{w.Write(original), w.Write(original), w.Close()} {
		if !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
	}
	if got, err := readWAV(must(os.ReadFile(file.Name()))); err != nil || !slices.Equal(got, original[:3]) {
		t.Errorf("the file holds %v, %v", got, err)
	}
}

func TestHeaderBeyondFourGiB(t *testing.T) {
	w := must(CreateWAV(filepath.Join(t.TempDir(), "a.wav"), 8000))
	defer w.Close()
	w.size = 5 << 30
	if r := must(NewWAVReader(bytes.NewReader(w.header()))); r.size >= 0 {
		t.Errorf("the header promises %d octets", r.size)
	}
}

func TestBadRateCreatesNoFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.wav")
	_, err := CreateWAV(path, 0)
	if _, statErr := os.Stat(path); err == nil || statErr == nil {
		t.Errorf("got %v, and the file is there: %t", err, statErr == nil)
	}
}
