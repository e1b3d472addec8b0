//go:build unix

package speechfile

import (
	"bytes"
	"errors"
	"os"
	"syscall"
	"testing"
)

func TestJobsThatAreRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	content := make([]byte, 36)
	put(t, "a.bits", content)
	if err := errors.Join(os.Symlink("a.bits", "soft.cod"), os.Link("a.bits", "hard.cod")); err != nil {
		t.Fatal(err)
	}
	redirected := must(os.OpenFile("a.bits", os.O_RDWR|os.O_APPEND, 0))
	defer redirected.Close()
	stdio, before := File{Stdio, Bits}, listing()
	for _, tc := range []struct {
		direction Direction
		jobs      []Job
		want      string
	}{
		{Encode, []Job{job("a.bits", "./a.bits")}, "also an input"},
		{Encode, []Job{job("a.bits", "soft.cod")}, "also an input"},
		{Encode, []Job{job("a.bits", "hard.cod")}, "also an input"},
		{Encode, []Job{job("b.raw", "a.bits"), job("a.bits", "c.cod")}, "also an input"},
		{Encode, []Job{{stdio, File{Path: "a.bits"}}}, "also an input"},
		{Encode, []Job{{File{Path: "a.bits"}, stdio}}, "standard output: the output is also an input"},
		{Encode, []Job{job("a.bits", "c.cod"), job("b.raw", "./c.cod")}, "from both a.bits and b.raw"},
		{Encode, []Job{{stdio, File{Path: "c.cod"}}, {stdio, File{Path: "d.cod"}}}, "only once"},
		{Encode, []Job{job("a.bits", "b.wav")}, "use decode"},
		{Decode, []Job{job("b.wav", "c.bits")}, "use encode"},
		{Encode, []Job{job("b.mp3", "c.bits")}, "b.mp3: the name must end in"},
		{Encode, []Job{job("-", "c.bits")}, "give the type"},
		{Encode, []Job{job("b.wav", "c.bits")}, "b.wav: no such file"},
		{Decode, []Job{job("a.bits", "new/b.wav")}, "there is no folder new"},
	} {
		c := Converter{Direction: tc.direction, Stdin: redirected, Stdout: redirected}
		_, err := c.Convert(t.Context(), tc.jobs...)
		wantError(t, err, tc.want)
		if listing() != before || !bytes.Equal(must(os.ReadFile("a.bits")), content) {
			t.Fatalf("%v changed the folder: %s", tc.jobs, listing())
		}
	}
}

func TestReplacingKeepsLinkAndMode(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.Symlink(put(t, "private.raw", nil), "link.raw"); err != nil {
		t.Fatal(err)
	}
	must((&Converter{Direction: Decode}).Convert(t.Context(), job(put(t, "a.bits", make([]byte, 18)), "link.raw")))
	if info := must(os.Stat("private.raw")); info.Size() != 480 || info.Mode().Perm() != 0o600 {
		t.Errorf("the file has %d octets and mode %v", info.Size(), info.Mode())
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestFullDiskIsReported(t *testing.T) {
	for to := WAV; to <= Tetra; to++ {
		c := Converter{Direction: Decode, Stdin: bytes.NewReader(make([]byte, 18)), Stdout: fullDisk{}}
		if _, err := c.Convert(t.Context(), Job{File{Stdio, Bits}, File{Stdio, to}}); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("%v: %v", to, err)
		}
	}
}
