package load

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/internal/app/load/users"
	"github.com/tetraphone/tetraphone/ua"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestArrivalsFollowTheRate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, to := float64(rapid.IntRange(0, 200).Draw(t, "from")), float64(rapid.IntRange(1, 200).Draw(t, "to"))
		ramp := float64(rapid.IntRange(0, 5).Draw(t, "ramp"))
		arrivals := Arrivals{Rate: Rate{from, to}, Ramp: time.Duration(ramp) * time.Second, Duration: 8 * time.Second}
		times := slices.Collect(arrivals.times(nil))
		if !slices.IsSorted(times) {
			t.Fatal("the times go backward")
		}
		expected := 0.0
		for second := range 8 {
			expected += from + (to-from)*min(1, (float64(second)+0.5)/ramp)
			if due, _ := slices.BinarySearch(times, time.Duration(second+1)*time.Second); math.Abs(float64(due)-expected) > 1.001 {
				t.Fatalf("%d calls are due in %d s, want %v", due, second+1, expected)
			}
		}
	})
}

func TestPoissonCountsVaryAsMuchAsTheirMean(t *testing.T) {
	const seconds, rate = 2000, 20
	var perSecond [seconds]float64
	for due := range (Arrivals{Rate: Rate{rate, rate}, Poisson: true, Duration: seconds * time.Second}).times(seeded()) {
		perSecond[due/time.Second]++
	}
	var mean, variance float64
	for _, n := range perSecond {
		mean, variance = mean+n/seconds, variance+(n-rate)*(n-rate)/seconds
	}
	if math.Abs(mean-rate) > 0.3 || math.Abs(variance-rate) > 2 {
		t.Errorf("mean %v, variance %v", mean, variance)
	}
}

func TestSpansDrawWhatTheySay(t *testing.T) {
	for text, want := range map[string][3]time.Duration{ // least, mean, most
		"3s": {3e9, 3e9, 3e9}, "2..6s": {2e9, 4e9, 6e9}, "exp:500ms": {0, 5e8, time.Minute}, "0": {},
	} {
		var span, again Span
		if err := span.UnmarshalText([]byte(text)); err != nil || again.UnmarshalText([]byte(span.String())) != nil || again != span {
			t.Fatalf("%s: %v, %v", text, span, err)
		}
		const draws = 10000
		var sum time.Duration
		for random, n := seeded(), 0; n < draws; n++ {
			d := span.draw(random)
			sum += d
			if d < want[0] || d > want[2] {
				t.Fatalf("%s drew %v", text, d)
			}
		}
		if (sum/draws-want[1]).Abs() > want[1]/30 || span.Mean() != want[1] {
			t.Errorf("%s has the mean %v", text, sum/draws)
		}
	}
}

func TestBadSpansAndRatesAreRefused(t *testing.T) {
	for _, text := range []string{"", "soon", "-1s", "6s..2s", "exp:1s..2s", "1s..", "999999h"} {
		if new(Span).UnmarshalText([]byte(text)) == nil {
			t.Errorf("the span %q was taken", text)
		}
	}
	for _, text := range []string{"", "0", "-1", "5..0", "NaN", "Inf", "1e9", "1..2..3"} {
		if new(Rate).UnmarshalText([]byte(text)) == nil {
			t.Errorf("the rate %q was taken", text)
		}
	}
}

func TestResourcesNameWhatIsNeeded(t *testing.T) {
	ten, _ := users.Range("sip:user{1..10}@example.org")
	inGroup := slices.Clone(ten)
	for i := range inGroup {
		inGroup[i].Group = "sip:fire@example.org"
	}
	for _, c := range []struct {
		room  Resources
		plan  Plan
		users []users.User
		want  string
	}{
		{Resources{Descriptors: 384}, Plan{}, ten, ""},
		{Resources{Descriptors: 383}, Plan{}, ten, "ulimit -n 384"},
		{Resources{FirstPort: 1000, LastPort: 1199, NoFloor: true}, Plan{}, ten, ""},
		{Resources{FirstPort: 1000, LastPort: 1199}, Plan{}, ten, "need 400 UDP ports, but 1000-1199 holds 200"},
		{Resources{Descriptors: 384}, Plan{Targets: []string{ten[3].ID}}, ten, "ulimit -n 684"},
		{Resources{Descriptors: 100}, Plan{Dial: ua.DialOptions{Kind: ua.Prearranged}}, inGroup, "ulimit -n 114"},
	} {
		if err := c.room.Check(&c.plan, c.users, 100); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.room, err, c.want)
		}
	}
}

func TestScriptTellsWrongFramesFromRightOnes(t *testing.T) {
	var frames [][]byte
	for _, letter := range "ssabcd" {
		frames = append(frames, []byte{byte(letter)})
	}
	s := newScript(frames)
	for heard, want := range map[string]string{ // - did not come
		"ssabcdssab": "", "cdssa": "", "a--dss": "", "-sab": "", "abxd": "x", "abbcd": "b", "acd": "c", "xsyab": "xy", "absd": "s",
	} {
		place, wrong := nowhere, ""
		for _, letter := range heard {
			var right bool
			frame := []byte{byte(letter)}
			if letter == '-' {
				frame = nil
			}
			place, right = s.follow(place, frame)
			if !right {
				wrong += string(letter)
			}
		}
		if wrong != want {
			t.Errorf("in %s the wrong frames are %q, want %q", heard, wrong, want)
		}
	}
}
