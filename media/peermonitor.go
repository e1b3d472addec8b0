package media

import (
	"time"

	"github.com/tetraphone/tetraphone/internal/mediaplane/rtcpreport"
)

// peerMonitor is what the checks on the peer remember.
type peerMonitor struct {
	// since is when the call began or last changed.
	since time.Time
	// good and unauthentic count the packets at the last check.
	good, unauthentic int64
	rejecting         bool
}

func (s *Stream) sender(now time.Time) rtcpreport.Sender {
	sender := s.sent
	sender.Talking, sender.InGroup = s.talker.Talking(), s.description.Group
	sender.SSRC, sender.Timestamp = s.talker.SSRC, s.talker.Timestamp(now, s.description.Send.Format.ClockRate())
	return sender
}

// greet shows that our host takes part in the call, for a peer who sends no speech before that.
func (s *Stream) greet() {
	if packet, err := s.reporter.Greeting(s.talker.SSRC); err == nil {
		s.leg.SendRTCP(packet)
	}
	if s.description.Symmetric {
		s.leg.KeepAlive()
	}
}

func (s *Stream) sendReport(now time.Time, leaving bool) {
	if heard := s.stats.BurstsHeard + s.stats.Access.Grants; heard != s.quality.reported {
		s.quality.reported = heard
		s.sendQuality(now)
	}
	if packet, err := s.reporter.Report(now, s.sender(now), s.listener.Receptions(), leaving); err == nil {
		s.leg.SendRTCP(packet)
	}
	if s.description.Symmetric && !leaving {
		s.leg.KeepAlive()
	}
}

// checkPeer runs with each report.
func (s *Stream) checkPeer(now time.Time) {
	if s.talker.Talking() {
		if err := s.reporter.CheckSilence(now, s.request.began); err != nil {
			s.endTalk(now, err)
		}
	}
	s.checkRejections()

	d, last := &s.description, s.leg.LastHeard()
	if last.Before(s.monitor.since) {
		last = s.monitor.since
	}
	expectsSpeech := d.Floor == nil && !d.NoReceive
	reports := s.reporter.Remote().Reports > 0 && !d.NoReceive && !d.NoSend
	if silence := now.Sub(last); d.Timeout > 0 && silence >= d.Timeout && (expectsSpeech || reports) {
		s.monitor.since = now
		s.notify(TimedOut{silence})
	}
}

// checkRejections speaks up once when SRTP refuses more than it lets through.
func (s *Stream) checkRejections() {
	good, unauthentic := s.listener.Stats().Received, s.pathStats().Unauthentic
	rejecting := unauthentic-s.monitor.unauthentic > good-s.monitor.good
	if rejecting && !s.monitor.rejecting {
		s.notify(PacketsRejected{})
	}
	s.monitor.good, s.monitor.unauthentic, s.monitor.rejecting = good, unauthentic, rejecting
}
