package tui

import (
	"fmt"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/tetraphone/tetraphone/internal/console"
)

const leastWidth, leastHeight = 60, 18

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

// box frames rows, to a size that includes the frame.
func box(title string, rows []string, width, height int) []string {
	top := faint.Render("╭─ ") + title + " " + faint.Render(strings.Repeat("─", width))
	framed := []string{ansi.Truncate(top, width-1, "") + faint.Render("╮")}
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
	if m.width < leastWidth || m.height < leastHeight {
		rows := []string{m.talkBar(), text(plain, "The window is too small: %dx%d is the least.", leastWidth, leastHeight)}
		return strings.Join([]string{fit(rows[0], m.width), fit(rows[1], m.width)}[:min(2, max(1, m.height))], "\n")
	}
	middle := m.height - 4
	var body []string
	switch m.page {
	case helpPage:
		body = box(text(strong, "Keys"), m.helpRows(middle-2), m.width, middle)
	case historyPage:
		body = box(text(strong, "History")+text(faint, " (enter calls again)"), around(m.historyRows(), m.past, middle-2), m.width, middle)
	case mainPage:
		body = m.mainRows(middle)
	}
	rows := slices.Concat([]string{m.header()}, body, []string{m.talkBar(), m.meters(), m.footer()})
	for i, row := range rows {
		rows[i] = fit(row, m.width)
	}
	return strings.Join(rows, "\n")
}

func (m *model) mainRows(height int) []string {
	const detailHeight, leastLog = 6, 2
	listHeight := max(5, min(height-detailHeight-leastLog-2, max(len(m.view.Contacts), len(m.view.Calls))+2, height/2))
	contactsWidth := max(22, m.width*3/10)
	contacts := box(text(strong, "Contacts"), around(m.contactRows(), m.contact, listHeight-2), contactsWidth, listHeight)
	callRows, selected := m.callRows(m.width - contactsWidth - 4)
	calls := box(text(strong, "Calls"), around(callRows, selected, listHeight-2), m.width-contactsWidth, listHeight)
	for i := range contacts {
		contacts[i] += calls[i]
	}
	title, details := m.details()
	return slices.Concat(contacts, box(title, details, m.width, detailHeight), m.logRows(height-listHeight-detailHeight))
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
		wrapped := strings.Split(ansi.Wrap(console.Clean(line.Text), m.width-len(indent), ""), "\n")
		for _, part := range wrapped[:min(len(wrapped), 3)] {
			rows, margin = append(rows, margin+text(style, "%s", part)), indent
		}
	}
	return padded(rows[max(0, len(rows)-height):], height)
}

func (m *model) helpRows(height int) []string {
	perColumn := min(height, (len(bindings)+1)/2)
	rows := make([]string, perColumn)
	for i, b := range bindings {
		rows[i%perColumn] += fit(text(strong, "%-6s", b.keys[0])+text(plain, "%s", b.help), (m.width-4)/((len(bindings)+perColumn-1)/perColumn))
	}
	return append(rows, "", text(faint, "We can be called directly at %s", m.view.Address))
}
