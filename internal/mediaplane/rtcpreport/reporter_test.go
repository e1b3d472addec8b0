package rtcpreport

import (
	"errors"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/tetraphone/tetraphone/internal/mediaplane/jitter"
)

const us, them = 1, 2

var epoch = time.Unix(1_800_000_000, 0)

func report(t *testing.T, r *Reporter, at time.Duration, sender Sender, heard map[uint32]jitter.Reception) []byte {
	t.Helper()
	data, err := r.Report(epoch.Add(at), sender, maps.All(heard), false)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func receive(t *testing.T, r *Reporter, at time.Duration, data []byte, sender Sender) Verdict {
	t.Helper()
	verdict, err := r.Receive(epoch.Add(at), data, sender)
	if err != nil {
		t.Fatal(err)
	}
	return verdict
}

func TestLossAndRoundTripComeBack(t *testing.T) {
	const oneWay = 40 * time.Millisecond
	talker, listener := newReporter("a"), newReporter("b")
	sent := Sender{SSRC: us, Packets: 200}
	report(t, listener, 0, Sender{SSRC: them}, map[uint32]jitter.Reception{us: {Received: 100}})
	receive(t, listener, time.Second+oneWay, report(t, talker, time.Second, sent, nil), Sender{SSRC: them})
	answer := report(t, listener, 3*time.Second, Sender{SSRC: them}, map[uint32]jitter.Reception{us: {Received: 175, Lost: 25}})
	receive(t, talker, 3*time.Second+oneWay, answer, sent)

	var compound rtcp.CompoundPacket
	if err := compound.Unmarshal(answer); err != nil {
		t.Fatal(err)
	}
	if got := compound[0].(*rtcp.ReceiverReport).Reports[0].FractionLost; got != 64 {
		t.Errorf("fraction lost = %d/256, want a quarter", got)
	}
	if got := talker.Remote(); got.Lost != 25 || got.RoundTrip.Round(time.Millisecond) != 2*oneWay {
		t.Errorf("remote view = %+v, want 25 lost and %v", got, 2*oneWay)
	}
}

// verdicts sends 250 packets in each interval and returns the verdicts on the given reports.
func verdicts(t *testing.T, r *Reporter, blocks ...rtcp.ReceptionReport) (all []Verdict) {
	t.Helper()
	for i, block := range blocks {
		at := time.Duration(i+1) * Interval
		block.SSRC = us
		if block.LastSenderReport != 0 { // given as the round trip in seconds
			block.LastSenderReport = shortNTP(ntpTime(epoch.Add(at))) - block.LastSenderReport<<16
		}
		data, err := (&rtcp.ReceiverReport{SSRC: them, Reports: []rtcp.ReceptionReport{block}}).Marshal()
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, receive(t, r, at, data, Sender{SSRC: us, Packets: int64(i+1) * 250}))
	}
	return all
}

func blocks(n int, block func(i uint32) rtcp.ReceptionReport) (all []rtcp.ReceptionReport) {
	for i := range uint32(n) {
		all = append(all, block(i))
	}
	return all
}

func TestSustainedLossWarnsOnce(t *testing.T) {
	got := verdicts(t, newReporter("a"), blocks(6, func(i uint32) rtcp.ReceptionReport {
		return rtcp.ReceptionReport{LastSequenceNumber: i, FractionLost: 64}
	})...)
	for i, verdict := range got {
		if want := i == sustainedReports-1; (verdict.Loss == 0.25) != want || verdict.Stop != nil {
			t.Errorf("report %d: %+v", i, verdict)
		}
	}
}

func TestBreakersTrip(t *testing.T) {
	for name, c := range map[string]struct {
		reports int
		block   func(uint32) rtcp.ReceptionReport
	}{
		"media timeout": {1 + mediaTimeoutReports, func(uint32) rtcp.ReceptionReport {
			return rtcp.ReceptionReport{LastSequenceNumber: 7}
		}},
		"congestion": {1 + sustainedReports, func(i uint32) rtcp.ReceptionReport {
			return rtcp.ReceptionReport{LastSequenceNumber: i, FractionLost: 100, LastSenderReport: 1}
		}},
	} {
		for i, verdict := range verdicts(t, newReporter("a"), blocks(c.reports, c.block)...) {
			if want := i == c.reports-1; errors.Is(verdict.Stop, ErrBroken) != want {
				t.Errorf("%s: report %d gives %v", name, i, verdict.Stop)
			}
		}
	}
}

func TestSilenceStopsOnlyAPeerThatReported(t *testing.T) {
	r := newReporter("a")
	if err := r.CheckSilence(epoch.Add(time.Hour), epoch); err != nil {
		t.Errorf("before any report: %v", err)
	}
	verdicts(t, r, rtcp.ReceptionReport{LastSequenceNumber: 1})
	if err := r.CheckSilence(epoch.Add(3*Interval), epoch); err != nil {
		t.Errorf("two intervals after a report: %v", err)
	}
	if err := r.CheckSilence(epoch.Add(4*Interval), epoch); !errors.Is(err, ErrBroken) {
		t.Errorf("three intervals after a report: %v, want ErrBroken", err)
	}
}

func TestSilenceStopsAPeerWhoseReportsWereEmpty(t *testing.T) {
	r := newReporter("a")
	greeting, err := newReporter("b").Greeting(2)
	if _, receiveErr := r.Receive(epoch, greeting, Sender{SSRC: 1}); err != nil || receiveErr != nil {
		t.Fatal(err, receiveErr)
	}
	if err := r.CheckSilence(epoch.Add(reportTimeout), epoch); !errors.Is(err, ErrBroken) {
		t.Errorf("three intervals after an empty report: %v, want ErrBroken", err)
	}
}

func newReporter(cname string) *Reporter { return New(epoch, cname, rand.New(rand.NewPCG(1, 1))) }

func TestBlocksMayFollowInASecondReport(t *testing.T) {
	r := newReporter("a")
	for i := range uint32(4) {
		data, err := rtcp.Marshal([]rtcp.Packet{
			&rtcp.SenderReport{SSRC: them},
			&rtcp.ReceiverReport{SSRC: them, Reports: []rtcp.ReceptionReport{{SSRC: us, LastSequenceNumber: 100 * i}}},
		})
		if err != nil {
			t.Fatal(err)
		}
		if verdict := receive(t, r, time.Duration(i)*Interval, data, Sender{SSRC: us, Packets: 100 * int64(i+1), Talking: true}); verdict.Unreceived {
			t.Fatalf("report %d was taken to show nothing", i)
		}
	}
}

func TestAReportThatMayHaveCrossedOurSpeechProvesNothing(t *testing.T) {
	r, peer := newReporter("a"), newReporter("b")
	if _, err := r.Mark(epoch, Sender{SSRC: us}); err != nil {
		t.Fatal(err)
	}
	// A burst of 0.7 s, which the first report can have missed and the second cannot.
	for i, at := range []time.Duration{700 * time.Millisecond, 5 * time.Second, 10 * time.Second} {
		empty := report(t, peer, at, Sender{SSRC: them}, nil)
		if verdict := receive(t, r, at, empty, Sender{SSRC: us, Packets: 35}); verdict.Unreceived != (i == 1) {
			t.Errorf("the report after %v gives %+v", at, verdict)
		}
	}
}

func TestAnotherTalkersEmptyReportSaysNothingOfUsInAGroup(t *testing.T) {
	for _, c := range []struct {
		inGroup    bool
		theySent   int64
		unreceived bool
	}{{true, 50, false}, {true, 0, true}, {false, 50, true}} {
		r := newReporter("a")
		if _, err := r.Mark(epoch, Sender{SSRC: us}); err != nil {
			t.Fatal(err)
		}
		empty := report(t, newReporter("b"), Interval, Sender{SSRC: them, Packets: c.theySent}, nil)
		if verdict := receive(t, r, Interval, empty, Sender{SSRC: us, Packets: 35, InGroup: c.inGroup}); verdict.Unreceived != c.unreceived {
			t.Errorf("%+v gives %+v", c, verdict)
		}
	}
}
