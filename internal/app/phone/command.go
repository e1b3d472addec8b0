package phone

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// Action is what a command does. docs/phone.md describes each.
type Action string

// The actions.
const (
	Dial          Action = "dial"
	Group         Action = "group"
	Broadcast     Action = "broadcast"
	Answer        Action = "answer"
	Decline       Action = "decline"
	HangUp        Action = "hangup"
	Hold          Action = "hold"
	Resume        Action = "resume"
	Select        Action = "select"
	Press         Action = "press"
	Release       Action = "release"
	Position      Action = "position"
	Emergency     Action = "emergency"
	ImminentPeril Action = "imminent_peril"
	Normal        Action = "normal"
	Alert         Action = "alert"
	CancelAlert   Action = "cancel_alert"
	Dismiss       Action = "dismiss"
	Affiliate     Action = "affiliate"
	Deaffiliate   Action = "deaffiliate"
	Rekey         Action = "rekey"
	Mute          Action = "mute"
	Unmute        Action = "unmute"
	Gain          Action = "gain"
	Volume        Action = "volume"
	Status        Action = "status"
	History       Action = "history"
	Quit          Action = "quit"
)

// Command is one thing that the user asks for.
type Command struct {
	Action Action `json:"command"`
	// Target is an address, or a contact's name.
	Target string `json:"target"`
	// Call is a call's number. Zero means the one that is selected, or that rings.
	Call     int     `json:"call"`
	Decibels float64 `json:"db"`
}

// ParseCommand reads a JSON object, or words such as "dial sip:bob@example.org".
func ParseCommand(text string) (Command, error) {
	var c Command
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	if strings.HasPrefix(text, "{") {
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.DisallowUnknownFields()
		if decoder.Decode(&c) != nil || decoder.InputOffset() != int64(len(text)) {
			return Command{}, errors.New(`not a command; write one as {"command":"dial","target":"sip:bob@example.org"}, with no fields but command, target, call and db`)
		}
		return c, c.check()
	}
	word, argument, _ := strings.Cut(text, " ")
	c.Action, argument = Action(strings.ToLower(word)), strings.TrimSpace(argument)
	if err := c.check(); err != nil || argument == "" {
		return c, err
	}
	var err error
	switch actions[c.Action].takes {
	case aTarget, aTargetOrCall:
		c.Target = argument
	case aCall:
		c.Call, err = strconv.Atoi(argument)
	case aGain:
		c.Decibels, err = strconv.ParseFloat(argument, 64)
	case nothing:
		return c, fmt.Errorf("%s takes no argument", c.Action)
	}
	if err != nil {
		return c, fmt.Errorf("%s takes a number", c.Action)
	}
	return c, nil
}

func (c Command) check() error {
	action, known := actions[c.Action]
	// Ignoring a field would act on the selected call, which may be the wrong one.
	switch takes := action.takes; {
	case !known:
		return c.unknown()
	case c.Target != "" && takes&aTarget == 0:
		return fmt.Errorf("%s takes no target", c.Action)
	case c.Call != 0 && takes&aCall == 0:
		return fmt.Errorf("%s takes no call", c.Action)
	case c.Decibels != 0 && takes&aGain == 0:
		return fmt.Errorf("%s takes no db", c.Action)
	case c.Target != "" && c.Call != 0:
		return fmt.Errorf("%s takes a target or a call, not both", c.Action)
	}
	return nil
}

func (c Command) unknown() error {
	var names []string
	for _, action := range slices.Sorted(maps.Keys(actions)) {
		names = append(names, string(action))
	}
	if nearest, ok := yamlfile.Nearest(string(c.Action), names); ok {
		return fmt.Errorf("unknown command %q; did you mean %s?", c.Action, nearest)
	}
	return fmt.Errorf("unknown command %q; choose among %s", c.Action, strings.Join(names, ", "))
}
