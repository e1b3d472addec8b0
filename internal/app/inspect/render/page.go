package render

import (
	"bufio"
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/tetraphone/tetraphone/internal/app/inspect"
	"github.com/tetraphone/tetraphone/internal/mediaplane/burst"
)

// What a page holds at most, so that a browser can still open it.
const (
	maxPageCalls  = 200
	maxPageEvents = 20000
	// maxPageSamples is 50 minutes at 8 kHz, or 64 MB in the page.
	maxPageSamples = 24_000_000
)

//go:embed page.html
var pageSource string

// Page writes one web page that needs no other file and runs no script.
type Page struct {
	out  io.Writer
	name string

	calls  map[*inspect.Call]*pageCall
	sounds map[*inspect.Burst]*sound
	// eventRoom and sampleRoom are what the page can still take.
	eventRoom, sampleRoom int
	leftOut               bool
}

type pageCall struct {
	*ladder
	history  floorHistory
	bursts   []pageBurst
	breaches []pageBreach
}

type pageBurst struct {
	inspect.Origin
	*inspect.Burst
	sound *sound
}

type pageBreach struct {
	Call, Packet int64
	inspect.Breach
}

// NewPage returns a Page for the capture of the given name, which Finish writes to w.
func NewPage(w io.Writer, name string) *Page {
	return &Page{
		out: w, name: name, calls: map[*inspect.Call]*pageCall{}, sounds: map[*inspect.Burst]*sound{},
		eventRoom: maxPageEvents, sampleRoom: maxPageSamples,
	}
}

func (p *Page) hasRoomFor(c *inspect.Call) bool {
	hasRoom := c.Number <= maxPageCalls && p.eventRoom > 0
	p.leftOut = p.leftOut || !hasRoom
	return hasRoom
}

// Hear takes the next frame of a burst.
func (p *Page) Hear(c *inspect.Call, b *inspect.Burst, frame *burst.Frame) {
	if !p.hasRoomFor(c) {
		return
	}
	s := p.sounds[b]
	if s == nil {
		s = &sound{rate: b.Format.ClockRate()}
		p.sounds[b] = s
	}
	s.cut = s.cut || len(frame.Samples) > p.sampleRoom
	if !s.cut {
		s.samples, s.kinds = append(s.samples, frame.Samples...), append(s.kinds, frame.Kind)
		p.sampleRoom -= len(frame.Samples)
	}
}

// Take takes the next event.
func (p *Page) Take(e inspect.Event) {
	switch e.What.(type) {
	case inspect.Packet, inspect.Report, inspect.Closed:
		return
	}
	if !p.hasRoomFor(e.Call) {
		return
	}
	c := p.calls[e.Call]
	if c == nil {
		c = &pageCall{ladder: newLadder(e.Call)}
		p.calls[e.Call] = c
	}
	c.take(e)
	switch what := e.What.(type) {
	case inspect.Control:
		c.history.take(e, what.Message)
	case *inspect.Burst:
		c.bursts = append(c.bursts, pageBurst{e.Origin, what, p.sounds[what]})
		delete(p.sounds, what)
	case inspect.Breach:
		if c.ladder.breaches[what.Rule] > breachesShown {
			return
		}
		what.Text = plain(what.Text)
		c.breaches = append(c.breaches, pageBreach{e.Call.Number, e.Number, what})
	}
	p.eventRoom--
}

// The views are what the template shows.
type (
	pageView struct {
		Name, Summary, Incomplete string
		LeftOut                   bool
		Skips                     []skip
		Breaches                  []pageBreach
		Conversations             []*conversation
	}
	// conversation is the calls of one group that were up together, or one other call.
	conversation struct {
		Title    string
		Timeline timeline
		Calls    []callView

		start, end time.Time
		spans      []span
	}
	callView struct {
		Number       int64
		Title, Terms string
		Names        [2]string
		Bursts       []burstView
		Rows         []rowView
		Footer       []string
	}
	burstView struct {
		ID, Title, Talker, Facts, Remark string
		Wave                             waveform
		Audio                            template.URL
	}
	rowView struct {
		row
		Seconds float64
	}
)

// Finish writes the page.
func (p *Page) Finish(s inspect.Summary) error {
	view := pageView{Name: plain(p.name), Summary: describeSummary(s), LeftOut: p.leftOut, Skips: skipsOf(s)}
	if s.Incomplete != nil {
		view.Incomplete = plain(s.Incomplete.Error())
	}
	groups := map[string]*conversation{}
	// SIP outside calls has the number 0, and goes last.
	byNumber := func(a, b *pageCall) int {
		return cmp.Or(cmp.Compare(uint64(a.call.Number-1), uint64(b.call.Number-1)), a.call.First.At.Compare(b.call.First.At))
	}
	for _, c := range slices.SortedFunc(maps.Values(p.calls), byNumber) {
		talk := groups[c.call.Group]
		if talk == nil || c.call.Group == "" || c.call.First.At.After(talk.end) {
			talk = &conversation{Title: title(c.call), start: c.call.First.At}
			if c.call.Group != "" {
				talk.Title = plain("Group " + c.call.Group)
			}
			groups[c.call.Group], view.Conversations = talk, append(view.Conversations, talk)
		}
		if err := talk.add(c); err != nil {
			return err
		}
		view.Breaches = append(view.Breaches, c.breaches...)
	}
	for _, talk := range view.Conversations {
		talk.Timeline = newTimeline(talk.spans, talk.start, talk.end)
	}
	layout, err := template.New("page").Parse(pageSource)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(p.out)
	return cmp.Or(layout.Execute(out, view), out.Flush())
}

func (t *conversation) add(c *pageCall) error {
	call := c.call
	view := callView{
		Number: call.Number, Title: title(call), Terms: terms(call), Names: [2]string{plain(call.Names[0]), plain(call.Names[1])},
		Footer: append(c.streams, c.unlisted()...),
	}
	for _, r := range c.sorted() {
		view.Rows = append(view.Rows, rowView{r, c.seconds(r)})
	}
	c.history.finish(call.End)
	t.spans, t.end = append(t.spans, c.history.spans...), later(t.end, call.End)
	slices.SortFunc(c.bursts, func(a, b pageBurst) int { return cmp.Compare(a.Burst.Number, b.Burst.Number) })
	for _, b := range c.bursts {
		shown, err := b.view(call)
		if err != nil {
			return err
		}
		view.Bursts, t.end = append(view.Bursts, shown), later(t.end, b.At.Add(b.Duration))
		t.spans = append(t.spans, span{who: talkerOf(b.Burst), state: talking, start: b.At, end: b.At.Add(b.Duration), link: shown.ID})
	}
	t.Calls = append(t.Calls, view)
	return nil
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (b pageBurst) view(c *inspect.Call) (view burstView, err error) {
	view = burstView{
		ID: fmt.Sprintf("call-%d-burst-%d", c.Number, b.Burst.Number), Title: fmt.Sprintf("Burst %d at %.3f s", b.Burst.Number, b.At.Sub(c.First.At).Seconds()),
		Talker: plain(talkerOf(b.Burst)), Facts: describeBurst(b.Burst), Remark: plain(b.MutedFor),
	}
	if b.sound != nil && b.sound.cut {
		view.Remark = "The page has no room for all of this speech; --out writes it."
	}
	if b.sound.isAudible() {
		view.Wave = b.sound.waveform()
		view.Audio, err = b.sound.dataURL()
	}
	return view, err
}
