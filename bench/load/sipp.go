package main

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

//go:embed *.xml
var scenarios embed.FS

// sinkPort is where callee.xml has the media sent.
const sinkPort = 7000

var sippFlags = []string{"-i", "127.0.0.1", "-mi", "127.0.0.1", "-ci", "127.0.0.1", "-bind_local", "-nostdin"}

// besideSIPp has each caller make 1,000 calls of 10 s to the same SIPp callee.
func (b *bench) besideSIPp() error {
	if err := os.WriteFile(filepath.Join(b.folder, "clear.raw"), make([]byte, 3000), 0o600); err != nil {
		return err
	}
	callers := []func() (*program, error){
		func() (*program, error) {
			return b.start(b.sipp, slices.Concat(sippFlags, []string{"-sf", "caller.xml", "-p", "5070", "-mp", "8000", "-m", "1000", "-r", "200", "-d", "10000", callee})...)
		},
		func() (*program, error) {
			return b.startOurs("load", "sip:bob@"+callee, "--calls", "1000", "--rate", "200", "--hold", "10s", "--floor", "off", "--srtp", "off")
		},
	}
	fmt.Println("µs of CPU for each RTP packet, signalling included; SIPp streams a clear file, and we encrypt TETRA_ACELP_BB")
	var ratios []float64
	for range b.rounds {
		var costs [2]float64
		var packets [2]int
		for i, caller := range callers {
			cpu, sent, err := b.stream(caller)
			if err != nil {
				return err
			}
			costs[i], packets[i] = float64(cpu.Microseconds())/float64(sent), sent
		}
		ratios = append(ratios, costs[1]/costs[0])
		fmt.Printf("SIPp %.2f (%d packets)   tetraphone %.2f (%d packets)   ratio %.2f\n", costs[0], packets[0], costs[1], packets[1], costs[1]/costs[0])
	}
	slices.Sort(ratios)
	fmt.Printf("median ratio %.2f\n", ratios[len(ratios)/2])
	return nil
}

// stream returns a caller's CPU time, and the RTP packets that came from it.
func (b *bench) stream(startCaller func() (*program, error)) (cpu time.Duration, packets int, err error) {
	var sinks [2]*net.UDPConn // RTP and RTCP
	for i := range sinks {
		if sinks[i], err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: sinkPort + i}); err != nil {
			return 0, 0, err
		}
		defer sinks[i].Close()
	}
	answering, err := b.start(b.sipp, slices.Concat(sippFlags, []string{"-sf", "callee.xml", "-p", strconv.Itoa(calleePort), "-mp", "6000"})...)
	if err != nil {
		return 0, 0, err
	}
	defer answering.stop()
	if err := b.awaitCallee(); err != nil {
		return 0, 0, err
	}
	caller, err := startCaller()
	if err == nil {
		cpu, err = caller.wait()
	}
	if err == nil {
		packets, err = arrivals(sinks[0])
	}
	return cpu, packets, err
}

// arrivals counts what has come to a socket that nobody read: what waits, and what found no room.
func arrivals(sink *net.UDPConn) (int, error) {
	columns := bytes.Fields(socketLine(sink.LocalAddr().(*net.UDPAddr).Port))
	if len(columns) == 0 {
		return 0, errors.New("/proc/net/udp does not list our socket")
	}
	count, err := strconv.Atoi(string(columns[len(columns)-1]))
	if err = errors.Join(err, sink.SetReadDeadline(time.Now().Add(200*time.Millisecond))); err != nil {
		return 0, err
	}
	for buffer := make([]byte, 1500); ; count++ {
		if _, err := sink.Read(buffer); err != nil {
			return count, nil //nolint:nilerr // the deadline says that nothing is left
		}
	}
}
