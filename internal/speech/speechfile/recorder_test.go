package speechfile

import (
	"errors"
	"os"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/tetraphone/tetraphone/audio"
)

func recorded(t *testing.T, path string) (rate int, samples []int16) {
	t.Helper()
	file := must(os.Open(path))
	defer file.Close()
	r := must(audio.NewWAVReader(file))
	return r.Rate(), must(audio.ReadAll(r))
}

func TestRecordingIsPlayableAtEveryMoment(t *testing.T) {
	t.Chdir(t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		r := must(must(NewRecordings("heard.wav")).Next())
		defer r.Close()
		if _, got := recorded(t, r.Path()); len(got) > 0 {
			t.Errorf("a new recording has %d samples", len(got))
		}
		want := tone(16000, 960)
		for end := 320; end <= len(want); end += 320 {
			frame := slices.Clone(want[end-320 : end])
			r.Write(16000, frame)
			clear(frame)
			synctest.Wait()
			if rate, got := recorded(t, r.Path()); rate != 16000 || !slices.Equal(got, want[:end]) {
				t.Errorf("after %d samples the file has %d at %d Hz", end, len(got), rate)
			}
		}
	})
}

func TestChangeOfRateIsResampled(t *testing.T) {
	t.Chdir(t.TempDir())
	r, narrow := must(must(NewRecordings("heard.wav")).Next()), tone(8000, 240)
	r.Write(8000, narrow)
	r.Write(16000, tone(16000, 640))
	r.Write(8000, narrow)
	if err := errors.Join(r.Close(), r.Close()); err != nil {
		t.Fatal(err)
	}
	r.Write(8000, narrow)
	if _, got := recorded(t, r.Path()); len(got) != 800 || !slices.Equal(got[:240], narrow) || !slices.Equal(got[560:], narrow) {
		t.Errorf("the file has %d samples", len(got))
	}
}

// troubledDisk does whatever trouble says before each write.
type troubledDisk struct {
	*os.File
	trouble func() error
}

func (d *troubledDisk) Write(p []byte) (int, error) {
	if d.trouble != nil {
		if err := d.trouble(); err != nil {
			return 0, err
		}
	}
	return d.File.Write(p)
}

func TestTroubleWithTheDisk(t *testing.T) {
	t.Chdir(t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		second, recovered := tone(8000, 8000), make(chan struct{})
		for _, tc := range []struct {
			trouble func() error
			want    string
			seconds int
		}{
			{func() error { return syscall.ENOSPC }, syscall.ENOSPC.Error(), 1},
			{func() error { <-recovered; return nil }, "9s of speech is missing", 122},
		} {
			disk := &troubledDisk{File: must(os.Create("a.wav"))}
			r := must(newRecorder("a.wav", disk))
			for range 131 {
				r.Write(8000, second)
				synctest.Wait()
				disk.trouble = tc.trouble
			}
			wantError(t, r.Err(), tc.want)
			if tc.seconds > 1 {
				close(recovered)
			}
			wantError(t, r.Close(), "a.wav: ")
			if _, got := recorded(t, "a.wav"); len(got) != tc.seconds*8000 {
				t.Errorf("%s: the file has %d samples", tc.want, len(got))
			}
		}
	})
}

func TestBadRateIsAnError(t *testing.T) {
	t.Chdir(t.TempDir())
	r := must(must(NewRecordings("heard.wav")).Next())
	r.Write(0, []int16{1})
	wantError(t, r.Close(), "rate of 0 Hz")
}

func TestRecordingsAreNumberedAndSpareTheInputs(t *testing.T) {
	t.Chdir(t.TempDir())
	input := put(t, "heard-3.wav", []byte("precious"))
	recordings := must(NewRecordings("heard.wav", input, ""))
	if listing() != input {
		t.Errorf("the check left %s", listing())
	}
	for _, want := range []string{"heard.wav", "heard-2.wav", "heard-4.wav"} {
		r := must(recordings.Next())
		if err := r.Close(); err != nil || r.Path() != want {
			t.Errorf("got %s, %v, want %s", r.Path(), err, want)
		}
	}
	for path, want := range map[string]string{"./" + input: "overwrite an input", "a.mp3": "end in .wav", "new/a.wav": "no folder new"} {
		_, err := NewRecordings(path, input)
		wantError(t, err, want)
	}
	if string(must(os.ReadFile(input))) != "precious" {
		t.Error("the input was overwritten")
	}
}
