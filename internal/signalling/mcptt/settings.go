package mcptt

import (
	"errors"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// Settings is the poc-settings part, in which a client publishes how it
// answers calls (TS 24.379 §7.4.1, RFC 4354).
type Settings struct {
	ClientID string
	// AnswerMode is [AnswerAuto], [AnswerManual] or zero. [AnswerForced] is
	// written as AnswerAuto.
	AnswerMode AnswerMode
}

const (
	settingsRoot      = "poc-settings"
	settingsNamespace = "urn:oma:params:xml:ns:poc:poc-settings"
)

func (s *Settings) document() *xmltree.Element {
	entity := xmltree.New("entity").With("id", s.ClientID)
	if s.AnswerMode != AnswerUnspecified {
		mode := "manual"
		if s.AnswerMode.IsAutomatic() {
			mode = "automatic"
		}
		entity.Add(xmltree.New("am-settings", xmltree.Leaf("answer-mode", mode)))
	}
	return xmltree.New(settingsRoot, entity).With("xmlns", settingsNamespace)
}

// settings reads the first entity: a client publishes only its own.
func (r *fieldReader) settings(root *xmltree.Element) *Settings {
	entities := root.All("entity")
	if len(entities) == 0 {
		return &Settings{}
	}
	text := r.value(r.child(entities[0], "am-settings"), "answer-mode")
	mode := answerModeNamed(text)
	if text != "" && mode == AnswerUnspecified {
		r.fail(errors.New("answer-mode must be automatic or manual"))
	}
	return &Settings{ClientID: r.attribute(entities[0], "id"), AnswerMode: mode}
}
