package ua

import (
	"time"

	"github.com/tetraphone/tetraphone/internal/base/enum"
	"github.com/tetraphone/tetraphone/internal/signalling/mcptt"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

// CallInfo describes a call at one moment. Its strings may come from the network.
type CallInfo struct {
	State    State
	Incoming bool
	// Peer is the other user, or in a group call whoever started it.
	Peer string
	// Group is empty for a private call.
	Group   string
	Kind    Kind
	Urgency Urgency
	// AutoAnswer says that our own server asks for an answer without ringing.
	AutoAnswer bool

	// The rest is known once the call is up, and for an incoming call at once.
	Format   payload.Format
	Security Security
	// Floor says that there is floor control, and Focus that we run it.
	Floor, Focus bool
	// Holding says that we have put the call on hold, and Held that the peer
	// takes no speech from us.
	Holding, Held bool

	// Bearer is how the call's speech comes to us.
	Bearer Bearer
	// PreEstablished says that the call is on a pre-established session.
	PreEstablished bool

	// SetUpTime runs from the first message to the one that completes the call.
	SetUpTime time.Duration
	// Duration is how long the call has been up.
	Duration time.Duration
	// HungUpByPeer says who ended the call.
	HungUpByPeer bool
}

// Security says what protects a call.
type Security struct {
	// SRTP is zero for clear RTP.
	SRTP   srtpkey.Suite
	Keying Keying
	// E2EE says that our speech is encrypted from end to end.
	E2EE bool
	// CallKey says that it is so under the call's own key, which the KMS can
	// know, and not under a traffic key.
	CallKey bool
	// Verified is the identity that MIKEY-SAKKE binds a private call to: the
	// caller who signed its key, or the callee who alone can open it.
	Verified string
	// Transport carries the signalling to our neighbour.
	Transport Transport
}

// KeysExposed reports whether the SRTP keys travelled in signalling that anyone
// on the path could read.
func (s Security) KeysExposed() bool { return s.Keying == SDES && s.Transport != TLS }

// Keying says where SRTP's keys come from.
type Keying uint8

// The sources of keys.
const (
	NoKeys Keying = iota
	// SDES puts them in the SDP (RFC 4568), so each server on the path knows them.
	SDES
	// PCK is a private call's key, sent by MIKEY-SAKKE (TS 33.180).
	PCK
	// GMK is a group's key.
	GMK
)

// String returns "none", "sdes", "mikey-pck" or "mikey-gmk".
func (k Keying) String() string {
	return enum.Names[Keying]{"none", "sdes", "mikey-pck", "mikey-gmk"}.Of(k)
}

// Bearer is a way by which speech comes.
type Bearer uint8

// The bearers.
const (
	Unicast Bearer = iota
	// BroadcastBearer is MBMS, which is IP multicast here.
	BroadcastBearer
)

// String returns "unicast" or "broadcast".
func (b Bearer) String() string { return enum.Names[Bearer]{"unicast", "broadcast"}.Of(b) }

// State is how far a call has come.
type State uint8

// The states of a call.
const (
	SettingUp State = iota
	Up
	Over
)

// String returns "setting-up", "up" or "over".
func (s State) String() string { return enum.Names[State]{"setting-up", "up", "over"}.Of(s) }

// Kind is the kind of a call. As text it is "private", "prearranged", "chat" or "broadcast".
type Kind uint8

// The kinds of call (TS 24.379 §10, §11).
const (
	Private Kind = iota
	// Prearranged has the server invite the group's affiliated members.
	Prearranged
	// Chat is a group that each member joins when it likes.
	Chat
	// Broadcast is a prearranged call in which only the caller talks.
	Broadcast
)

// String returns the kind's name.
func (k Kind) String() string { return mcptt.Kind(k).String() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Kind) UnmarshalText(text []byte) error { return (*mcptt.Kind)(k).UnmarshalText(text) }

// Urgency is a call's priority (TS 24.379 §6.2.8). As text it is "normal",
// "imminent-peril" or "emergency".
type Urgency uint8

// The urgencies, the lowest first.
const (
	Normal Urgency = iota
	// ImminentPeril is only for groups.
	ImminentPeril
	Emergency
)

// String returns the urgency's name.
func (u Urgency) String() string { return mcptt.Urgency(u).String() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *Urgency) UnmarshalText(text []byte) error { return (*mcptt.Urgency)(u).UnmarshalText(text) }

// AnswerMode says whether a call starts without the callee's doing (RFC 5373).
// As text it is "auto", "manual" or "forced".
type AnswerMode uint8

// The answer modes. The zero value leaves it to the callee.
const (
	AnswerAuto AnswerMode = iota + 1
	AnswerManual
	// AnswerForced overrides the callee's own setting.
	AnswerForced
)

var answerModeNames = enum.Names[AnswerMode]{"default", "auto", "manual", "forced"}

// String returns the mode's name.
func (m AnswerMode) String() string { return answerModeNames.Of(m) }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *AnswerMode) UnmarshalText(text []byte) error {
	return answerModeNames.Read(m, text, AnswerAuto)
}
