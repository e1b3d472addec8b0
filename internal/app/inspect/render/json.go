package render

import (
	"bufio"
	"io"
	"log/slog"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// JSON writes one object a line for each event, as it comes.
type JSON struct {
	out     *bufio.Writer
	printer *console.Printer
}

// NewJSON returns a JSON that writes to w.
func NewJSON(w io.Writer) *JSON {
	out := bufio.NewWriter(w)
	return &JSON{out, console.NewPrinter(out, out, true)}
}

// fields gathers the members of an object.
type fields []slog.Attr

func (f *fields) add(more ...slog.Attr) { *f = append(*f, more...) }

// text adds a member unless it is empty.
func (f *fields) text(name, value string) {
	if value != "" {
		f.add(slog.String(name, value))
	}
}

func (f fields) named(name string) slog.Attr { return slog.GroupAttrs(name, f...) }

func ssrcField(ssrc uint32) slog.Attr { return slog.Uint64("ssrc", uint64(ssrc)) }

// Take takes the next event.
func (j *JSON) Take(e inspect.Event) {
	f := fields{
		slog.Int64("call", e.Call.Number), slog.Int64("packet", e.Number), slog.String("from", e.From.String()), slog.String("to", e.To.String()),
		slog.String("sender", [...]string{inspect.Caller: "caller", inspect.Callee: "callee"}[e.Sender]),
	}
	var name string
	switch what := e.What.(type) {
	case inspect.SIP:
		name = "sip"
		f.addSIP(what)
	case inspect.Control:
		name = "control"
		f.addControl(what.Message)
	case inspect.Protected:
		name = "encrypted_control"
		f.add(slog.Int("subtype", int(what.Subtype)), ssrcField(what.SSRC))
	case inspect.Packet:
		name = "rtp"
		f.addPacket(what)
	case inspect.Report:
		name = "rtcp"
		f.addReport(what)
	case *inspect.Burst:
		name = "burst"
		f.addBurst(what)
	case inspect.Stream:
		name = "stream"
		f.add(ssrcField(what.SSRC), slog.Int("payload_type", int(what.PayloadType)), slog.String("format", what.Format.String()), slog.Int64("packets", what.Packets),
			slog.Int64("lost", what.Lost), slog.Int64("duplicates", what.Duplicates), console.Milliseconds("duration_ms", what.Duration))
	case inspect.Breach:
		name = "breach"
		f.add(slog.String("rule", string(what.Rule)), slog.String("clause", what.Clause), slog.String("text", what.Text))
	case inspect.Note:
		name = "note"
		f.text("text", what.Text)
	case inspect.Closed:
		if e.Call.Kind == inspect.Outside {
			return
		}
		name = "call"
		f.addCall(e.Call)
		defer j.out.Flush() // for one who reads a capture as it is made
	}
	j.printer.Print(console.Line{At: e.At, Event: name, Fields: f})
}

func (f *fields) addSIP(m inspect.SIP) {
	f.text("method", m.Method)
	f.text("uri", m.URI)
	if m.Status != 0 {
		f.add(slog.Int("status", m.Status), slog.String("reason", m.Reason))
	}
	f.add(slog.String("call_id", m.CallID), slog.Uint64("cseq", uint64(m.CSeq)), slog.String("cseq_method", m.CSeqMethod),
		slog.String("from_uri", m.From), slog.String("to_uri", m.To), slog.Bool("tcp", m.OverTCP), slog.Int("mikey_messages", m.MIKEYs))
	f.text("event_package", m.Event)
	f.text("warning", m.Warning)
	d := m.Description
	if d == nil {
		return
	}
	type format struct {
		Name string `json:"format"`
		Type uint8  `json:"payload_type"`
		Fmtp string `json:"fmtp,omitempty"`
	}
	formats := []format{}
	for _, params := range d.Audio.Formats {
		formats = append(formats, format{params.Format.String(), params.Type, params.Fmtp()})
	}
	sdp := fields{slog.Any("rtp", d.Audio.RTP), slog.Any("formats", formats), slog.Bool("savp", d.Audio.Secure), slog.Bool("sdes", d.Audio.HasSDES())}
	if floor := d.Floor; floor != nil {
		sdp.add(fields{
			slog.Any("address", floor.Addr), slog.Bool("queueing", floor.Queueing), slog.Int("priority", int(floor.Priority)),
			slog.Bool("granted", floor.Granted), slog.Bool("implicit_request", floor.ImplicitRequest),
		}.named("floor"))
	}
	f.add(sdp.named("sdp"))
}

func (f *fields) addBurst(b *inspect.Burst) {
	f.add(slog.Int("burst", b.Number), slog.String("talker", b.Talker), ssrcField(b.SSRC), slog.String("format", b.Format.String()),
		slog.Int64("last_packet", b.Last), console.Milliseconds("duration_ms", b.Duration),
		slog.Int("packets", b.Packets), slog.Int("lost", b.Lost), slog.Int("late", b.Late), slog.Int("duplicates", b.Duplicates),
		slog.Int("discarded", b.Discarded), console.Milliseconds("jitter_ms", b.Jitter),
		slog.Int("frames", b.Frames), slog.Int("stolen", b.Stolen), slog.Int("concealed", b.Concealed), slog.Int("muted", b.Muted),
		slog.String("sync", string(b.Sync)), slog.Int("sync_frames", b.SyncFrames), slog.Bool("without_floor", b.WithoutFloor))
	if b.KeyNumber >= 0 {
		f.add(slog.Int("key_number", b.KeyNumber))
	}
	f.text("muted_for", b.MutedFor)
	f.text("file", b.File)
}

func (f *fields) addCall(c *inspect.Call) {
	f.add(slog.String("kind", string(c.Kind)), slog.String("caller", c.Names[inspect.Caller]), slog.String("callee", c.Names[inspect.Callee]))
	f.text("call_id", c.ID)
	f.text("session_type", c.Type)
	f.text("group", c.Group)
	f.text("peer", c.Peer)
	f.add(slog.Int("status", c.Status), slog.Bool("hung_up", c.HungUp), console.Milliseconds("duration_ms", c.End.Sub(c.First.At)),
		slog.String("format", c.Format.String()), slog.String("keying", c.Keying), slog.Bool("floor", c.Floor),
		slog.Int("bursts", c.Bursts), slog.Int("breaches", c.Breaches))
}

// Finish writes the summary, and returns any failure to write.
func (j *JSON) Finish(s inspect.Summary) error {
	f := fields{
		slog.Int64("packets", s.Packets), console.Milliseconds("duration_ms", s.End.Sub(s.Start)), slog.Int64("calls", s.Calls),
		slog.Int64("streams", s.Streams), slog.Int64("bursts", s.Bursts), slog.Int64("breaches", s.Breaches), slog.Any("skipped", s.Skipped),
	}
	if s.Incomplete != nil {
		f.text("incomplete", s.Incomplete.Error())
	}
	j.printer.Print(console.Line{At: s.End, Event: "summary", Fields: f})
	return j.out.Flush()
}
