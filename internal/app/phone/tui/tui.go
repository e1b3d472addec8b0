// Package tui is the softphone's screen.
package tui

import (
	"context"
	"errors"
	"time"

	"charm.land/bubbles/v2/textinput"
	tea "charm.land/bubbletea/v2"

	"github.com/tetraphone/tetraphone/internal/app/phone"
)

// refreshEvery is quick enough for the level meters.
const refreshEvery = 80 * time.Millisecond

// Phone is what the screen shows and steers.
type Phone interface {
	View() phone.View
	Do(phone.Command) error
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
	// contact is the cursor among the contacts, and row that of the other pages.
	contact, row int
	// helpStops is how many of its rows the help can be scrolled to.
	helpStops int
	// prompt asks for the target of this action, if it is not empty.
	asking phone.Action
	prompt textinput.Model
	// holdToTalk says that the terminal reports when a key is let go.
	holdToTalk bool
	spaceBar   toggle
	lastKey    string
	lastKeyAt  time.Time
	// quitting says that q has been pressed once during a call.
	quitting bool
	// historySeen is when the user last looked at the history.
	historySeen time.Time
}

func newModel(p Phone, log *Log) *model {
	prompt := textinput.New()
	prompt.CharLimit = 256
	prompt.SetStyles(textinput.Styles{Focused: textinput.StyleState{Prompt: strong}})
	return &model{phone: p, log: log, now: time.Now(), view: p.View(), width: 80, height: 24, prompt: prompt}
}

type tick time.Time

func (m *model) Init() tea.Cmd {
	return tea.Tick(refreshEvery, func(now time.Time) tea.Msg { return tick(now) })
}

func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	var next tea.Cmd
	m.now = time.Now()
	m.button(m.spaceBar.settle(m.now))
	m.view = m.phone.View() // A key acts on the phone as it is now.
	switch msg := message.(type) {
	case tick:
		return m, m.Init()
	case tea.WindowSizeMsg:
		m.width, m.height = msg.Width, msg.Height
		m.sizePrompt()
	case tea.KeyboardEnhancementsMsg:
		m.holdToTalk = msg.SupportsEventTypes()
	case tea.KeyReleaseMsg:
		if msg.Code == tea.KeySpace && m.holdToTalk {
			m.button(phone.Release)
		}
	case tea.BlurMsg:
		// The key's release would go to another window, and leave the microphone open.
		if m.holdToTalk {
			m.button(phone.Release)
		}
	case tea.KeyPressMsg:
		next = m.onKey(msg)
	default:
		m.prompt, next = m.prompt.Update(message)
	}
	m.view = m.phone.View()
	return m, next
}

func (m *model) button(action phone.Action) {
	if action != "" {
		m.do(phone.Command{Action: action})
	}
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
