// Package metrics serves what happens to Prometheus.
package metrics

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/ua"
)

// Server counts events. A nil Server counts nothing.
type Server struct {
	http *http.Server
	addr net.Addr
	// registerer and factory give every name the product's prefix.
	registerer prometheus.Registerer
	factory    promauto.Factory

	events, calls, packets *prometheus.CounterVec
	setUp, access          prometheus.Histogram
}

// Listen serves /metrics on addr.
func Listen(addr netip.AddrPort) (*Server, error) {
	listener, err := net.Listen("tcp", addr.String())
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w; choose another address", err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	prefixed := prometheus.WrapRegistererWithPrefix("tetraphone_", registry)
	s := &Server{addr: listener.Addr(), registerer: prefixed, factory: promauto.With(prefixed)}
	counter := func(name, help, label string) *prometheus.CounterVec {
		return s.factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	histogram := func(name, help string) prometheus.Histogram {
		// 0.3 s and 1 s are 3GPP's limits on access time.
		return s.factory.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: []float64{.001, .003, .01, .03, .1, .3, 1, 3, 10}})
	}
	s.events = counter("events_total", "Events, by their name in --json.", "event")
	s.calls = counter("calls_total", "Calls that have ended.", "result")
	s.packets = counter("rtp_packets_total", "RTP packets of the calls that have ended.", "fate")
	s.setUp = histogram("call_setup_seconds", "Time from INVITE to ACK.")
	s.access = histogram("floor_access_seconds", "Time from asking for the floor to getting it.")

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	s.http = &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = s.http.Serve(listener) }() // until Close
	return s, nil
}

// URL returns where the metrics are.
func (s *Server) URL() string { return fmt.Sprintf("http://%v/metrics", s.addr) }

// Register adds a command's own figures.
func (s *Server) Register(c prometheus.Collector) {
	if s != nil {
		s.registerer.MustRegister(c)
	}
}

// WatchCalls reports the number of calls that there are.
func (s *Server) WatchCalls(count func() int) {
	if s != nil {
		s.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "calls", Help: "Calls that have not ended."}, func() float64 { return float64(count()) })
	}
}

// WatchAgent reports an agent's calls, and the SIP messages that it turns away.
func (s *Server) WatchAgent(agent *ua.Agent) {
	if s == nil {
		return
	}
	s.WatchCalls(func() int { return len(agent.Calls()) })
	s.factory.NewCounterFunc(prometheus.CounterOpts{Name: "sip_malformed_total", Help: "SIP messages that could not be read."},
		func() float64 { return float64(agent.Stats().Malformed) })
	s.factory.NewCounterFunc(prometheus.CounterOpts{Name: "sip_shed_total", Help: "SIP requests answered with 503 for overload."},
		func() float64 { return float64(agent.Stats().Shed) })
}

// Count counts an event by its name.
func (s *Server) Count(event string) {
	if s != nil && event != "" {
		s.events.WithLabelValues(event).Inc()
	}
}

// Observe takes the figures in an agent's event.
func (s *Server) Observe(event ua.Event) {
	if s == nil {
		return
	}
	switch e := event.What.(type) {
	case ua.Established:
		s.setUp.Observe(e.SetUpTime.Seconds())
	case ua.Media:
		if granted, ok := ua.As[floor.Granted](event); ok {
			s.access.Observe(granted.AccessTime.Seconds())
		}
	case ua.Ended:
		s.calls.WithLabelValues(map[bool]string{true: "completed", false: "failed"}[e.Err == nil]).Inc()
		for fate, count := range map[string]int64{
			"sent": e.Stats.PacketsSent, "received": e.Stats.Received, "lost": e.Stats.Lost, "late": e.Stats.Late,
			"malformed": e.Stats.Malformed, "foreign": e.Stats.Foreign, "unauthentic": e.Stats.Unauthentic,
		} {
			s.packets.WithLabelValues(fate).Add(float64(count))
		}
	}
}

// Close stops serving.
func (s *Server) Close() {
	if s != nil {
		_ = s.http.Close()
	}
}
