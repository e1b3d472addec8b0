package mcptt

import (
	"errors"
	"strings"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// AnswerMode says whether a call starts without the callee's doing
// (RFC 5373, TS 24.379 §11.1.1.2.1).
type AnswerMode uint8

const (
	// AnswerUnspecified leaves it to the callee's own setting.
	AnswerUnspecified AnswerMode = iota
	// AnswerAuto asks for an answer at once.
	AnswerAuto
	// AnswerManual asks that the callee's phone ring.
	AnswerManual
	// AnswerForced asks for an answer at once, whatever the callee's setting.
	// It can open a microphone, so honour it only from a trusted server.
	AnswerForced
)

// ParseAnswerMode reads the values of a request's Answer-Mode and
// Priv-Answer-Mode fields, of which the second decides first. An empty or
// unknown value counts as absent.
func ParseAnswerMode(answerMode, privAnswerMode string) AnswerMode {
	switch answerModeNamed(privAnswerMode) {
	case AnswerAuto:
		return AnswerForced
	case AnswerManual:
		return AnswerManual
	default:
		return answerModeNamed(answerMode)
	}
}

// answerModeNamed ignores parameters such as ";require".
func answerModeNamed(value string) AnswerMode {
	name, _, _ := strings.Cut(value, ";")
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "auto", "automatic":
		return AnswerAuto
	case "manual":
		return AnswerManual
	default:
		return AnswerUnspecified
	}
}

// Headers returns the field that asks for the mode, or none.
func (m AnswerMode) Headers() sipstack.Headers {
	switch m {
	case AnswerAuto:
		return sipstack.Headers{{Name: HeaderAnswerMode, Value: "Auto"}}
	case AnswerManual:
		return sipstack.Headers{{Name: HeaderAnswerMode, Value: "Manual"}}
	case AnswerForced:
		return sipstack.Headers{{Name: HeaderPrivAnswerMode, Value: "Auto"}}
	default:
		return nil
	}
}

// IsAutomatic reports whether the mode is [AnswerAuto] or [AnswerForced].
func (m AnswerMode) IsAutomatic() bool { return m == AnswerAuto || m == AnswerForced }

// String returns "auto", "manual", "forced" or "unspecified".
func (m AnswerMode) String() string {
	switch m {
	case AnswerAuto:
		return "auto"
	case AnswerManual:
		return "manual"
	case AnswerForced:
		return "forced"
	default:
		return "unspecified"
	}
}

// MarshalText implements [encoding.TextMarshaler].
func (m AnswerMode) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads what [AnswerMode.String] returns, in any letter case.
func (m *AnswerMode) UnmarshalText(text []byte) error {
	for mode := range AnswerForced + 1 {
		if strings.EqualFold(string(text), mode.String()) {
			*m = mode
			return nil
		}
	}
	return errors.New("the answer mode must be auto, manual or forced")
}
