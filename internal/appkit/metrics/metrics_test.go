package metrics

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/media"
	"github.com/tetraphone/tetraphone/ua"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T) *Server {
	t.Helper()
	s, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"))
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

var client = http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 10 * time.Second}

// scrape has Prometheus's own linter and parser read the page, and returns the values by their series.
func scrape(t *testing.T, s *Server) map[string]float64 {
	t.Helper()
	response, err := client.Get(s.URL())
	check(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(t, err)
	if problems, err := promlint.New(bytes.NewReader(page)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("the linter says %v, %v", problems, err)
	}
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(bytes.NewReader(page))
	check(t, err)
	values := map[string]float64{}
	for _, family := range families {
		samples, err := expfmt.ExtractSamples(&expfmt.DecodeOptions{}, family)
		check(t, err)
		for _, sample := range samples {
			values[sample.Metric.String()] = float64(sample.Value)
		}
	}
	return values
}

func expect(t *testing.T, s *Server, want map[string]float64) {
	t.Helper()
	values := scrape(t, s)
	for series, value := range want {
		if got, served := values["tetraphone_"+series]; !served || got != value {
			t.Errorf("%s is %v (served: %v), want %v", series, got, served, value)
		}
	}
}

// report gives s something for each of its figures.
func report(s *Server) {
	var established ua.Established
	established.SetUpTime = 250 * time.Millisecond
	var stats media.Stats
	stats.PacketsSent, stats.Received, stats.Lost, stats.Late, stats.Malformed, stats.Foreign, stats.Unauthentic = 1, 2, 3, 4, 5, 6, 7
	for _, what := range []ua.Detail{
		established,
		ua.Media{Event: media.FloorChanged{Notice: floor.Granted{AccessTime: 500 * time.Millisecond}}},
		ua.Media{Event: media.FloorChanged{Notice: floor.Denied{}}},
		ua.Ended{Stats: stats},
		ua.Ended{Stats: stats},
		ua.Ended{Err: errors.New("busy")},
	} {
		s.Observe(ua.Event{What: what})
	}
	for _, event := range []string{"ringing", "ringing", "ended", ""} {
		s.Count(event)
	}
}

func TestEventsBecomeFigures(t *testing.T) {
	s := listen(t)
	report(s)
	expect(t, s, map[string]float64{
		`events_total{event="ringing"}`: 2, `events_total{event="ended"}`: 1,
		`calls_total{result="completed"}`: 2, `calls_total{result="failed"}`: 1,
		`call_setup_seconds_sum`: 0.25, `call_setup_seconds_bucket{le="0.1"}`: 0, `call_setup_seconds_bucket{le="0.3"}`: 1,
		`floor_access_seconds_count`: 1, `floor_access_seconds_bucket{le="0.3"}`: 0, `floor_access_seconds_bucket{le="1"}`: 1,
		`rtp_packets_total{fate="sent"}`: 2, `rtp_packets_total{fate="received"}`: 4, `rtp_packets_total{fate="lost"}`: 6,
		`rtp_packets_total{fate="late"}`: 8, `rtp_packets_total{fate="malformed"}`: 10, `rtp_packets_total{fate="foreign"}`: 12,
		`rtp_packets_total{fate="unauthentic"}`: 14,
	})
	if _, served := scrape(t, s)[`tetraphone_events_total{event=""}`]; served {
		t.Error("a line that is no event is counted")
	}
}

func TestOwnFiguresGetThePrefixAndGosDoNot(t *testing.T) {
	s := listen(t)
	s.Register(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "users", Help: "Users."}, func() float64 { return 7 }))
	s.WatchCalls(func() int { return 3 })
	expect(t, s, map[string]float64{"users": 7, "calls": 3})
	if scrape(t, s)["go_goroutines"] == 0 {
		t.Error("go_goroutines is not served")
	}
}

func TestAnAgentIsReadAtEachScrapeAndTheManualNamesEveryFigure(t *testing.T) {
	agent, err := ua.New(ua.Config{})
	check(t, err)
	defer agent.Close(t.Context())
	s := listen(t)
	s.WatchAgent(agent)
	expect(t, s, map[string]float64{"calls": 0, "sip_malformed_total": 0, "sip_shed_total": 0})

	// The answer to the second message shows that the first has been read.
	conn, err := net.Dial("udp", agent.Addr().String())
	check(t, err)
	defer conn.Close()
	for _, message := range []string{
		"this is not SIP\r\n\r\n",
		"OPTIONS sip:a@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP " + conn.LocalAddr().String() + ";branch=z9hG4bK1\r\nMax-Forwards: 70\r\n" +
			"From: <sip:b@127.0.0.1>;tag=1\r\nTo: <sip:a@127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n",
	} {
		_, err := io.WriteString(conn, message)
		check(t, err)
	}
	check(t, conn.SetReadDeadline(time.Now().Add(10*time.Second)))
	_, err = conn.Read(make([]byte, 1500))
	check(t, err)
	expect(t, s, map[string]float64{"sip_malformed_total": 1, "sip_shed_total": 0})

	report(s)
	manual, err := os.ReadFile("../../../docs/events.md")
	check(t, err)
	for series := range scrape(t, s) {
		name, isOurs := strings.CutPrefix(series, "tetraphone_")
		name, _, _ = strings.Cut(name, "{")
		name = strings.NewReplacer("_bucket", "", "_sum", "", "_count", "").Replace(name)
		if isOurs && !bytes.Contains(manual, []byte("`"+name)) {
			t.Errorf("docs/events.md lacks %s", name)
		}
	}
}

func TestATakenAddressIsRefusedAndAClosedOneIsSilent(t *testing.T) {
	s := listen(t)
	if _, err := Listen(netip.MustParseAddrPort(s.addr.String())); err == nil || !strings.Contains(err.Error(), "choose another address") {
		t.Errorf("got %v", err)
	}
	scrape(t, s)
	s.Close()
	if response, err := client.Get(s.URL()); err == nil {
		response.Body.Close()
		t.Error("the page is still served")
	}
}

func TestANilServerAsksForNothing(t *testing.T) {
	var s *Server
	report(s)
	s.Register(prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "a_total"}, nil))
	s.WatchAgent(nil)
	s.WatchCalls(func() int {
		t.Error("the calls were counted")
		return 0
	})
	s.Close()
}
