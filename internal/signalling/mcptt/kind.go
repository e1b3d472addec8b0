package mcptt

import "github.com/tetraphone/tetraphone/internal/base/enum"

// Kind is the kind of a call.
type Kind uint8

// The kinds of call (TS 24.379 §10, §11).
const (
	Private Kind = iota
	Prearranged
	Chat
	Broadcast
)

var kindNames = enum.Names[Kind]{"private", "prearranged", "chat", "broadcast"}

// String returns the kind's name.
func (k Kind) String() string { return kindNames.Of(k) }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Kind) UnmarshalText(text []byte) error { return kindNames.Read(k, text, 0) }

// SessionType returns the kind's session type. A broadcast also needs [Info.Broadcast].
func (k Kind) SessionType() SessionType {
	return [...]SessionType{Private: SessionPrivate, Prearranged: SessionPrearranged, Chat: SessionChat, Broadcast: SessionPrearranged}[k]
}
