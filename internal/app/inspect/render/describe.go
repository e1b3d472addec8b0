// Package render writes what package inspect finds: as text, as JSON, as a web
// page and as WAV files. Text from the capture is shown as text, and never
// becomes markup, a control sequence or a file's name.
package render

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/floor"
	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/network/capture"
	"github.com/tetraphone/tetraphone/internal/signalling/offer"
)

const (
	timeLayout = "2006-01-02 15:04:05.000 UTC"
	// longestText is where a line for people is cut.
	longestText = 400
)

// plain makes text from the capture fit to be shown.
func plain(text string) string {
	if len(text) > longestText {
		text = strings.ToValidUTF8(text[:longestText], "") + "..."
	}
	return console.Clean(text)
}

// list gathers the parts of a description.
type list []string

func (l *list) add(format string, args ...any) { *l = append(*l, fmt.Sprintf(format, args...)) }

func (l *list) addIf(condition bool, format string, args ...any) {
	if condition {
		l.add(format, args...)
	}
}

func (l list) String() string { return strings.Join(l, ", ") }

func title(c *inspect.Call) string {
	switch c.Kind {
	case inspect.Outside:
		return "SIP outside calls"
	case inspect.Bearer:
		return plain(fmt.Sprintf("Call %d: %s on the bearer %s", c.Number, c.Group, c.Names[inspect.Callee]))
	case inspect.Unsignalled:
		return plain(fmt.Sprintf("Call %d: %s to %s, without SIP", c.Number, c.Names[inspect.Caller], c.Names[inspect.Callee]))
	default:
		return plain(fmt.Sprintf("Call %d: %s to %s", c.Number, c.Names[inspect.Caller], c.Names[inspect.Callee]))
	}
}

var keyings = map[string]string{
	"none": "no SRTP", "sdes": "SRTP keyed by SDES", "mikey-pck": "SRTP under a PCK", "mikey-gmk": "SRTP under a GMK", "unknown": "SRTP whose key is not held",
}

// terms says when a call was and what it agreed on.
func terms(c *inspect.Call) string {
	l := list{c.First.At.UTC().Format(timeLayout), console.Brief(c.End.Sub(c.First.At))}
	if c.Kind == inspect.Outside {
		return l.String()
	}
	l.addIf(c.Type != "", "%s", c.Type)
	l.addIf(c.Group != "" && c.Kind != inspect.Bearer, "group %s", c.Group)
	l.addIf(c.Peer != "" && !slices.Contains(c.Names[:], c.Peer), "with %s", c.Peer)
	l.addIf(c.Format.IsValid(), "%s, %s", c.Format.Encoding(), cmp.Or(keyings[c.Keying], c.Keying))
	l.addIf(c.Floor, "floor control")
	l.addIf(c.Status >= 300, "refused with %d", c.Status)
	l.addIf(c.Kind == inspect.Dialog && c.Status < 300 && !c.HungUp, "no BYE")
	return plain(l.String())
}

func describeSIP(m inspect.SIP) string {
	text := m.Method + " " + m.URI
	if m.Status != 0 {
		text = fmt.Sprintf("%d %s (%s)", m.Status, m.Reason, m.CSeqMethod)
	}
	var l list
	l.addIf(m.Event != "", "event %s", m.Event)
	if d := m.Description; d != nil {
		l.add("SDP %s at %v", strings.Join(formatNames(d), " "), d.Audio.RTP)
		l.addIf(d.Audio.HasSDES(), "SDES")
		l.addIf(d.Floor != nil, "floor")
	}
	l.addIf(m.MIKEYs > 0, "MIKEY")
	l.addIf(m.Warning != "", "warning %s", m.Warning)
	if len(l) > 0 {
		text += ": " + l.String()
	}
	return text
}

func formatNames(d *offer.Description) []string {
	names := []string{}
	for _, params := range d.Audio.Formats {
		names = append(names, params.Format.String())
	}
	return slices.Compact(names)
}

// describeControl leaves out the sender's SSRC, which is the same all through a call.
func describeControl(m floor.Message) string {
	return strings.Replace(m.String(), fmt.Sprintf(" ssrc=%v", floor.TalkerSSRC(m.SSRC)), "", 1)
}

// describeProtected goes by the subtype, since the name that scopes it is encrypted.
func describeProtected(m inspect.Protected) string {
	const typeMask = 0x0f
	if name := floor.Type(m.Subtype & typeMask).String(); strings.HasPrefix(name, "Floor") {
		return fmt.Sprintf("encrypted, subtype %d (in floor control, %s)", m.Subtype, name)
	}
	return fmt.Sprintf("encrypted, subtype %d", m.Subtype)
}

func talkerOf(b *inspect.Burst) string {
	return cmp.Or(b.Talker, fmt.Sprintf("SSRC %#08x", b.SSRC))
}

func describeBurst(b *inspect.Burst) string {
	l := list{console.Brief(b.Duration), console.Count(b.Packets, "packet")}
	l.add("%d lost", b.Lost)
	l.addIf(b.Late > 0, "%d late", b.Late)
	l.addIf(b.Discarded > 0, "%d discarded", b.Discarded)
	if b.Sync != inspect.UnderSRTP {
		l.add("jitter %s", console.Brief(b.Jitter))
		l.add("%s", console.Count(b.Frames, "frame"))
		l.addIf(b.Format.IsTETRA(), "%d stolen", b.Stolen)
	}
	l.addIf(b.Concealed > 0, "%d concealed", b.Concealed)
	l.addIf(b.Muted > 0, "%d muted", b.Muted)
	l.add("%s", syncTexts[b.Sync])
	l.addIf(b.SyncFrames > 0, "%s", console.Count(b.SyncFrames, "sync frame"))
	l.addIf(b.KeyNumber >= 0, "key %d", b.KeyNumber)
	l.addIf(b.WithoutFloor, "without the floor")
	return l.String()
}

var syncTexts = map[inspect.Sync]string{
	inspect.Clear: "no E2EE", inspect.InSync: "E2EE in sync", inspect.LateEntry: "in sync after a late entry",
	inspect.SyncLost: "E2EE lost its sync", inspect.NoSync: "E2EE never in sync", inspect.UnderSRTP: "under SRTP",
}

func describeStream(origin inspect.Origin, s inspect.Stream) string {
	l := list{cmp.Or(s.Format.Encoding(), fmt.Sprintf("payload type %d", s.PayloadType)), console.Count(s.Packets, "packet")}
	l.add("%d lost", s.Lost)
	l.addIf(s.Duplicates > 0, "%d repeated", s.Duplicates)
	return fmt.Sprintf("RTP %v > %v, SSRC %#08x: %v", origin.From, origin.To, s.SSRC, l)
}

func breaches(n int64) string {
	if n == 1 {
		return "1 breach"
	}
	return fmt.Sprintf("%d breaches", n)
}

func describeSummary(s inspect.Summary) string {
	return fmt.Sprintf("%s in %s: %s, %s, %s, %s", console.Count(s.Packets, "packet"), console.Brief(s.End.Sub(s.Start)),
		console.Count(s.Calls, "call"), console.Count(s.Streams, "RTP stream"), console.Count(s.Bursts, "burst"), breaches(s.Breaches))
}

// skip is the number of packets that were skipped for one cause.
type skip struct {
	Cause   capture.Skip
	Packets int64
}

// skipsOf returns the commonest cause first.
func skipsOf(s inspect.Summary) (skips []skip) {
	for _, cause := range slices.Sorted(maps.Keys(s.Skipped)) {
		skips = append(skips, skip{cause, s.Skipped[cause]})
	}
	slices.SortStableFunc(skips, func(a, b skip) int { return cmp.Compare(b.Packets, a.Packets) })
	return skips
}
