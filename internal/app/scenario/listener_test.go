package scenario

import (
	"testing"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/lab"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/internal/testkit/simnet"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/media/payload"
)

var noReports = onTheWire(func(data []byte) []byte {
	if rtcpreport.MayBeMark(data) {
		return nil
	}
	return data
})

func TestMouthToEarIsTimedWithoutSenderReports(t *testing.T) {
	for name, network := range map[string]sabotage{"with": onTheWire(func(data []byte) []byte { return data }), "without": noReports} {
		t.Run(name, func(t *testing.T) {
			ofCall := map[string]string{"with": "200ms..", "without": absent}[name]
			s := mustParse(t, duet(inFire,
				viaLab+"{call: fire, kind: prearranged}; meet: up; play: check",
				viaLab+"answer; meet: up; {expect: speech, mouth_to_ear: 230ms..240ms}; {expect: quality, mouth_to_ear: "+ofCall+"}"), Options{})
			mustPass(t, sabotaged(t, s, func(s *Scenario, n *simnet.Network) {
				network(s, n)
				inGroups(func(g *lab.GroupConfig) { g.Faults.Delay = 200 * time.Millisecond })(s, n)
			}))
		})
	}
}

func TestALateEntryIsNotTimedFromTheTalkersStart(t *testing.T) {
	const join = "register; {call: canteen, kind: chat}; "
	text := duet("", join+"meet: two; press; expect: talking; pause: 1s; meet: talking; pause: 1s; release", join+"expect: floor_idle; meet: two") +
		"  carol:\n    steps: [register, meet: talking, {call: canteen, kind: chat}, {expect: speech, mouth_to_ear: absent}]\n"
	mustPass(t, sabotaged(t, mustParse(t, text, Options{}), noReports))
}

func TestABurstIsTimedOnlyByItsOwnStart(t *testing.T) {
	now := time.Now()
	ago := func(talker string, d time.Duration) talk { return talk{talker, now.Add(-d)} }
	for want, talks := range map[time.Duration][]talk{
		time.Second: {ago("bob", time.Minute), ago("alice", time.Second), ago("alice", -time.Second)},
		0:           {ago("alice", time.Minute), ago("alice", time.Second)},
	} {
		l := &listener{unheard: talks}
		if got := l.takeDelay(&heard{Heard: headless.Heard{Burst: media.Burst{Talker: "alice"}, Began: now}}); got != want {
			t.Errorf("%v: got %v, want %v", talks, got, want)
		}
	}
}

func TestPaddingIsNoStrangeFrameWhenOthersAreLost(t *testing.T) {
	frames := make([]speechfile.Frame, 4)
	for i := range frames {
		frames[i].Bits[0] = byte(i + 1)
	}
	h := &heard{Heard: headless.Heard{Burst: media.Burst{Format: payload.BB}, Coded: []media.Coded{media.Coded(frames[2]), media.Coded(frames[3])}}}
	if share, err := h.missingFrom(frames[:3], false); err != nil || share != 2.0/3 {
		t.Errorf("got %v, %v", share, err)
	}
	if _, err := h.missingFrom(frames[1:3], false); err == nil {
		t.Error("a frame after a whole pair passes for padding")
	}
	if _, err := new(heard).match([]speechfile.Frame{{Bad: true}}); err == nil {
		t.Error("a file without speech is matched")
	}
}
