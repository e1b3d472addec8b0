// Package tui is the softphone's screen.
package tui

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"charm.land/bubbles/v2/textinput"
	tea "charm.land/bubbletea/v2"

	"github.com/tetraphone/tetraphone/internal/console"
	"github.com/tetraphone/tetraphone/internal/phone"
)

const (
	// refreshEvery is quick enough for the level meters.
	refreshEvery = 80 * time.Millisecond
	maxLog       = 200
)

// Phone is what the screen shows and steers.
type Phone interface {
	View() phone.View
	Do(phone.Command) error
}

// Log keeps the latest lines for the screen. The zero value is empty, and it is
// safe for concurrent use.
type Log struct {
	mu    sync.Mutex
	lines []console.Line
}

// Print adds a line, unless the screen shows the same elsewhere.
func (l *Log) Print(line console.Line) {
	shownElsewhere := []string{"floor_idle", "floor_taken", "floor_granted", "floor_queued", "burst_started", "talk_started"}
	if line.Text == "" || slices.Contains(shownElsewhere, line.Event) {
		return
	}
	if line.At.IsZero() {
		line.At = time.Now()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines[max(0, len(l.lines)+1-maxLog):], line)
}

func (l *Log) latest(n int) []console.Line {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.lines[max(0, len(l.lines)-n):])
}

// Run shows the phone until the user quits or ctx ends.
func Run(ctx context.Context, p Phone, log *Log) error {
	_, err := tea.NewProgram(newModel(p, log), tea.WithContext(ctx), tea.WithoutSignalHandler(), tea.WithFPS(20)).Run()
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// page is what fills the middle of the screen.
type page uint8

const (
	mainPage page = iota
	helpPage
	historyPage
)

type model struct {
	phone Phone
	log   *Log

	now           time.Time
	view          phone.View
	width, height int
	page          page
	// contact and past are the cursors in their lists.
	contact, past int
	// prompt asks for the target of this action, if it is not empty.
	asking phone.Action
	prompt textinput.Model
	// holdToTalk says that the terminal reports when a key is let go.
	holdToTalk bool
	lastSpace  time.Time
	alerted    map[string]bool // the groups in which we have raised an alert
}

func newModel(p Phone, log *Log) *model {
	prompt := textinput.New()
	prompt.CharLimit = 256
	return &model{phone: p, log: log, now: time.Now(), view: p.View(), width: 80, height: 24, prompt: prompt, alerted: map[string]bool{}}
}

type tick time.Time

func (m *model) Init() tea.Cmd {
	return tea.Tick(refreshEvery, func(now time.Time) tea.Msg { return tick(now) })
}

func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	var next tea.Cmd
	m.now = time.Now()
	switch msg := message.(type) {
	case tick:
		next = m.Init()
	case tea.WindowSizeMsg:
		m.width, m.height = msg.Width, msg.Height
	case tea.KeyboardEnhancementsMsg:
		m.holdToTalk = msg.SupportsEventTypes()
	case tea.KeyReleaseMsg:
		if msg.Code == tea.KeySpace {
			m.do(phone.Command{Action: phone.Release})
		}
	case tea.BlurMsg:
		// The key's release would go to another window, and leave the microphone open.
		if m.holdToTalk {
			m.do(phone.Command{Action: phone.Release})
		}
	case tea.KeyPressMsg:
		next = m.onKey(msg)
	default:
		m.prompt, next = m.prompt.Update(message)
	}
	m.view = m.phone.View()
	return m, next
}

func (m *model) do(command phone.Command) {
	if err := m.phone.Do(command); err != nil {
		m.log.Print(phone.Failure(command.Action, err))
	}
}

func (m *model) View() tea.View {
	view := tea.NewView(m.render())
	view.AltScreen, view.ReportFocus, view.WindowTitle = true, true, "tetraphone"
	view.KeyboardEnhancements = tea.KeyboardEnhancements{ReportEventTypes: true, ReportAllKeysAsEscapeCodes: true, ReportAssociatedText: true}
	return view
}
