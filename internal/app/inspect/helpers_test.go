package inspect_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/keys/keyfile"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// findings is all that came of a capture.
type findings struct {
	inspect.Summary
	events []inspect.Event
	frames map[*inspect.Burst][]burst.Coded
	sound  map[*inspect.Burst][]int16
}

func run(tb testing.TB, file []byte, config inspect.Config) *findings {
	tb.Helper()
	capture, err := inspect.Open(bytes.NewReader(file))
	if err != nil {
		tb.Fatal(err)
	}
	f := &findings{frames: map[*inspect.Burst][]burst.Coded{}, sound: map[*inspect.Burst][]int16{}}
	config.OnEvent = func(e inspect.Event) { f.events = append(f.events, e) }
	config.OnSpeech = func(_ *inspect.Call, b *inspect.Burst, frame *burst.Frame) {
		f.frames[b], f.sound[b] = append(f.frames[b], frame.Coded), append(f.sound[b], frame.Samples...)
	}
	f.Summary = capture.Run(context.Background(), config)
	return f
}

// found is an event whose particulars have a known type.
type found[T inspect.What] struct {
	inspect.Origin
	Call *inspect.Call
	Is   T
}

// all returns the events of a type in the capture's order.
func all[T inspect.What](f *findings) (list []found[T]) {
	for _, e := range f.events {
		if what, ok := e.What.(T); ok {
			list = append(list, found[T]{e.Origin, e.Call, what})
		}
	}
	slices.SortStableFunc(list, func(a, b found[T]) int { return int(a.Number - b.Number) })
	return list
}

// only returns the one event of a type.
func only[T inspect.What](t *testing.T, f *findings) found[T] {
	t.Helper()
	list := all[T](f)
	if len(list) != 1 {
		t.Fatalf("there are %d events of type %T:\n%v", len(list), *new(T), f)
	}
	return list[0]
}

func (f *findings) String() string {
	var text strings.Builder
	for _, e := range f.events {
		fmt.Fprintf(&text, "call %d, packet %d: %T %+v\n", e.Call.Number, e.Number, e.What, e.What)
	}
	fmt.Fprintf(&text, "%+v", f.Summary)
	return text.String()
}

func (f *findings) notes(text string) bool {
	return slices.ContainsFunc(all[inspect.Note](f), func(n found[inspect.Note]) bool { return strings.Contains(n.Is.Text, text) })
}

// wantSound fails on a breach, or on a packet that had to be skipped.
func (f *findings) wantSound(t *testing.T) {
	t.Helper()
	if f.Breaches > 0 || len(f.Skipped) > 0 || f.Incomplete != nil {
		t.Errorf("the capture has faults:\n%v", f)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// trafficKeys returns a key file and a profile with key 1, which is made of one octet.
func trafficKeys(secret byte) (*keyfile.File, *e2ee.Profile) {
	text := fmt.Sprintf("version: 1\ntraffic_keys:\n  - number: 1\n    key: \"%x\"\n", bytes.Repeat([]byte{secret}, e2ee.TrafficKeySize))
	file := must(keyfile.Parse("keys.yaml", []byte(text)))
	return file, must(e2ee.NewProfile(e2ee.Config{Keys: file.TrafficKeys()}))
}
