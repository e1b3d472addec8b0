package tui

import (
	"fmt"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/tetraphone/tetraphone/internal/app/phone"
	"github.com/tetraphone/tetraphone/internal/appkit/console"
)

// A smaller window gets only the essential rows.
const leastWidth, leastHeight = 60, 20

// Colour only repeats what the words say, so nothing is lost without it.
var (
	plain   = lipgloss.NewStyle()
	faint   = plain.Faint(true)
	strong  = plain.Bold(true)
	good    = plain.Foreground(lipgloss.Green)
	caution = plain.Foreground(lipgloss.Yellow)
	bad     = strong.Foreground(lipgloss.Red)
	alarm   = bad.Reverse(true)
	onAir   = strong.Foreground(lipgloss.Green).Reverse(true)
	hearing = strong.Foreground(lipgloss.Cyan).Reverse(true)
)

// text is the one way by which words reach the screen.
func text(style lipgloss.Style, format string, args ...any) string {
	return style.Render(console.Clean(fmt.Sprintf(format, args...)))
}

// fit cuts or pads a row to a width.
func fit(row string, width int) string {
	row = ansi.Truncate(row, width, "…")
	return row + strings.Repeat(" ", max(0, width-ansi.StringWidth(row)))
}

// spread puts two texts at the ends of a row. The right one has the right of way.
func spread(left, right string, width int) string {
	return fit(fit(left, max(0, width-ansi.StringWidth(right)-1))+" "+right, width)
}

// box frames rows, to a size that includes the frame. The note stands opposite the title.
func box(title, note string, rows []string, width, height int) []string {
	if note != "" {
		note = " " + note + " "
	}
	room := width - len("+-  -+") - ansi.StringWidth(note)
	title = ansi.Truncate(title, room, "…")
	framed := []string{faint.Render("╭─ ") + title + " " + faint.Render(strings.Repeat("─", max(0, room-ansi.StringWidth(title)))) + note + faint.Render("─╮")}
	for _, row := range padded(rows, height-2) {
		framed = append(framed, faint.Render("│")+" "+fit(row, width-4)+" "+faint.Render("│"))
	}
	return append(framed, faint.Render("╰"+strings.Repeat("─", width-2)+"╯"))
}

func padded(rows []string, height int) []string {
	return append(slices.Clone(rows), make([]string, height)...)[:height]
}

// around returns the rows that keep the one at cursor in sight.
func around(rows []string, cursor, height int) []string {
	return rows[max(0, min(cursor-height/2, len(rows)-height)):]
}

func (m *model) render() string {
	var rows []string
	if m.width < leastWidth || m.height < leastHeight {
		rows = m.essentials()
	} else {
		rows = slices.Concat([]string{m.header()}, m.banners(), m.body(), []string{m.talkBar(), m.meters(), m.footer()})
	}
	for i, row := range rows {
		rows[i] = fit(row, m.width)
	}
	return strings.Join(rows, "\n")
}

// essentials fills a small window with the most urgent rows that fit.
func (m *model) essentials() []string {
	rows := slices.Concat(m.banners(), []string{m.talkBar(), m.footer()})
	if m.asking != "" || m.quitting {
		slices.Reverse(rows)
	}
	switch m.page {
	case helpPage:
		rows = append(rows, from(m.helpRows(), m.row)...)
	case historyPage:
		rows = append(rows, from(m.historyRows(), m.row)...)
	case mainPage:
		calls, _ := m.callRows(m.width)
		rows = slices.Concat(rows, calls, []string{m.serviceStatus(), m.meters()}, from(m.contactRows(), m.contact)[:1])
		rows = append(rows, m.logRows(max(0, m.height-len(rows)))...)
	}
	return padded(rows, max(1, m.height))
}

// from returns at least the last row.
func from(rows []string, first int) []string { return rows[min(first, len(rows)-1):] }

// pageHeight is the room inside a box that fills the middle of the screen.
func (m *model) pageHeight() int {
	const header, frame, bottom = 1, 2, 3
	return max(1, m.height-header-len(m.banners())-frame-bottom)
}

func (m *model) body() []string {
	height := m.pageHeight()
	switch m.page {
	case helpPage:
		rows, note := m.helpRows(), "esc goes back"
		if len(rows) > height {
			note = "down shows more; " + note
		}
		return box(text(strong, "Keys"), text(faint, "%s", note), from(rows, m.row), m.width, height+2)
	case historyPage:
		return box(text(strong, "History"), text(faint, "enter calls again; esc goes back"), around(m.historyRows(), m.row, height), m.width, height+2)
	default:
		return m.mainRows(height + 2)
	}
}

func (m *model) mainRows(height int) []string {
	const leastList, leastLog = 5, 4
	details := m.details()
	height -= len(details)
	listHeight := max(leastList, min(height-leastLog, max(len(m.view.Contacts), len(m.view.Calls))+2))
	contactsWidth := max(22, min(m.width/3, 40))
	lists := box(text(strong, "Contacts"), more(len(m.view.Contacts), listHeight-2), around(m.contactRows(), m.contact, listHeight-2), contactsWidth, listHeight)
	callRows, selected := m.callRows(m.width - contactsWidth - 4)
	calls := box(text(strong, "Calls"), more(len(callRows), listHeight-2), around(callRows, selected, listHeight-2), m.width-contactsWidth, listHeight)
	for i := range lists {
		lists[i] += calls[i]
	}
	return slices.Concat(lists, details, m.logRows(height-listHeight))
}

// more says how many rows are out of sight, if any are.
func more(rows, shown int) string {
	if rows <= shown {
		return ""
	}
	return text(faint, "+%d", rows-shown)
}

// logRows wraps the latest lines, since the remedy in a message stands last.
func (m *model) logRows(height int) []string {
	const indent = "          "
	var rows []string
	for _, line := range m.log.latest(height) {
		style, margin := plain, text(faint, " %s ", line.At.Format("15:04:05"))
		if line.Trouble {
			style = caution
		}
		words := console.Clean(line.Text)
		if line.Event != phone.FailureEvent { // whose remedy may spell out an address
			words = m.withNames(words)
		}
		wrapped := strings.Split(ansi.Wrap(words, max(1, m.width-len(indent)), ""), "\n")
		for _, part := range wrapped[:min(len(wrapped), 3)] {
			rows, margin = append(rows, margin+text(style, "%s", part)), indent
		}
	}
	return padded(rows[max(0, len(rows)-height):], height)
}

func (m *model) helpRows() []string {
	const columnWidth = 36
	columns := max(1, min(2, (m.width-4)/columnWidth))
	rows := make([]string, (len(bindings)+columns-1)/columns)
	for i, b := range bindings {
		rows[i%len(rows)] += fit(text(strong, "%-6s", b.keys[0])+text(plain, "%s", b.help), columnWidth+2)
	}
	for i, row := range rows {
		rows[i] = strings.TrimRight(row, " ")
	}
	if m.holdToTalk {
		return rows
	}
	return append(rows, "", text(faint, "This terminal reports no key release: tap space to start and to stop."))
}
