package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
)

// step is one entry of an agent's list.
type step struct {
	action
	place yamlfile.Place
	// text is the step on one line.
	text string
	// needsCall is checked again when it is taken, since a call may have failed as expected.
	needsCall bool
}

// An action is what a step does. Its error says what happened instead.
type action interface {
	take(ctx context.Context, a *actor) error
}

// An action is filled in from its tags, unless it is a reader.
type (
	reader interface{ read(in reading) error }
	// A checker has more to do once it is filled in.
	checker interface{ check(in reading) error }
	// A lengthy action takes this long even if all goes well.
	lengthy interface{ length() time.Duration }
)

// deadline is the option of the actions that wait for something.
type deadline struct {
	Within period `yaml:"within"`
}

func (d deadline) within() time.Duration { return time.Duration(d.Within) }

// limit returns how long a step may take, or zero for as long as it likes.
func (s *step) limit(usual time.Duration) time.Duration {
	if d, ok := s.action.(interface{ within() time.Duration }); ok && d.within() > 0 {
		return d.within()
	}
	switch action := s.action.(type) {
	case *meetStep: // the others' steps have limits
		return 0
	case lengthy:
		return usual + action.length()
	}
	return usual
}

// progress is what an agent's steps so far have brought about.
type progress uint8

const (
	registered progress = 1 << iota
	inCall
	pressing
)

var lacking = map[progress]string{
	registered: "this needs a server; put \"register\" before it",
	inCall:     "there is no call yet; put \"call\" or \"answer\" before it",
	pressing:   "the button is not held; put \"press\" before it",
}

// verb is a kind of step.
type verb struct {
	name      string
	newAction func() action
	// example is an argument, if the verb needs one.
	example             string
	needs, brings, ends progress
}

const register = "register"

var verbs = []verb{
	{name: register, newAction: func() action { return new(registerStep) }, brings: registered},
	{name: "affiliate", newAction: func() action { return new(affiliateStep) }, example: "fire", needs: registered},
	{name: "alert", newAction: func() action { return new(alertStep) }, example: "fire", needs: registered},
	{name: "call", newAction: func() action { return new(callStep) }, example: "bob", brings: inCall, ends: pressing},
	{name: "answer", newAction: func() action { return new(answerStep) }, brings: inCall, ends: pressing},
	{name: "decline", newAction: func() action { return new(declineStep) }},
	{name: "hold", newAction: func() action { return new(holdStep) }, example: "on", needs: inCall},
	{name: "set_urgency", newAction: func() action { return new(urgencyStep) }, example: "emergency", needs: inCall},
	{name: "rekey", newAction: func() action { return new(rekeyStep) }, needs: inCall},
	{name: "hang_up", newAction: func() action { return new(hangUpStep) }, needs: inCall, ends: pressing},

	{name: "play", newAction: func() action { return new(playStep) }, example: "check", needs: inCall},
	{name: "press", newAction: func() action { return new(pressStep) }, needs: inCall, brings: pressing},
	{name: "release", newAction: func() action { return new(releaseStep) }, needs: pressing, ends: pressing},
	{name: "ask_position", newAction: func() action { return new(positionStep) }, needs: pressing},
	{name: "send", newAction: func() action { return new(sendStep) }, example: "floor_idle", needs: inCall},

	{name: "drop", newAction: func() action { return new(dropStep) }, example: "speech"},
	{name: "ignore", newAction: func() action { return new(ignoreStep) }, example: "floor_granted"},
	{name: "delay", newAction: func() action { return new(delayStep) }, example: "speech"},
	{name: "reorder", newAction: func() action { return new(reorderStep) }, example: "speech"},
	{name: "steal", newAction: func() action { return new(stealStep) }, example: "speech", needs: inCall},
	{name: "behave", newAction: func() action { return new(behaveStep) }},

	{name: "expect", newAction: func() action { return new(expectStep) }, example: "floor_granted"},
	{name: "expect_no", newAction: func() action { return new(expectNoStep) }, example: "floor_granted"},
	{name: "meet", newAction: func() action { return new(meetStep) }, example: "ready"},
	{name: "pause", newAction: func() action { return new(pauseStep) }, example: "500ms"},
	{name: "tell_lab", newAction: func() action { return new(labStep) }, example: "bearer fire on", needs: registered},
}

// reading is a step that is being read.
type reading struct {
	role *role
	// node is the whole step, and argument what follows its verb.
	node, argument yamlfile.Node
	sofar          *progress
	step           *step
}

func (r *role) readSteps() error {
	if len(r.stepNodes) == 0 {
		return r.place.Of("steps").Errorf("give the agent at least one step")
	}
	var sofar progress
	for _, node := range r.stepNodes {
		s, err := readStep(reading{role: r, node: node, sofar: &sofar})
		if err != nil {
			return err
		}
		r.steps = append(r.steps, s)
	}
	return nil
}

func readStep(in reading) (*step, error) {
	v, err := in.findVerb()
	if err != nil {
		return nil, err
	}
	if v.example != "" && (in.node.Kind() == yamlfile.Scalar || in.argument.Kind() == yamlfile.Empty) {
		return nil, in.argument.Errorf("%s needs more, as in \"%s: %s\"", v.name, v.name, v.example)
	}
	s := &step{action: v.newAction(), place: in.argument.Place(), text: oneLine(in.node)}
	in.step = s
	if own, ok := s.action.(reader); ok {
		err = own.read(in)
	} else if in.node.Kind() == yamlfile.Mapping {
		err = in.node.Decode(s.action)
	}
	if err == nil {
		err = in.need(v.needs)
	}
	if more, ok := s.action.(checker); ok && err == nil {
		err = more.check(in)
	}
	*in.sofar = *in.sofar&^v.ends | v.brings
	return s, err
}

func (in *reading) findVerb() (verb, error) {
	names := namesOf(verbs, func(v verb) string { return v.name })
	word, found := in.node.Text(), -1
	switch settings := in.node.Children(); {
	case in.node.Kind() == yamlfile.Scalar:
		in.argument, found = in.node, slices.Index(names, word)
	case in.node.Kind() == yamlfile.Mapping && len(settings) > 0:
		in.argument, word = settings[0], settings[0].Name()
		for _, setting := range settings {
			if i := slices.Index(names, setting.Name()); i >= 0 && found >= 0 {
				return verb{}, setting.Errorf("this is a step of its own; start it with \"- \"")
			} else if i >= 0 {
				in.argument, found = setting, i
			}
		}
	default:
		return verb{}, in.node.Errorf("a step is a word such as \"answer\", or settings such as \"call: bob\"")
	}
	if found >= 0 {
		return verbs[found], nil
	}
	at := yamlfile.Place{File: in.argument.Place().File, Line: in.argument.Place().Line}
	if parts := strings.FieldsFunc(word, func(r rune) bool { return r == ' ' || r == ':' }); len(parts) > 1 && slices.Contains(names, parts[0]) {
		return verb{}, at.Errorf("put a colon and a space after %q", parts[0])
	}
	return verb{}, at.Errorf("unknown step; %s", advice(word, names))
}

func (in reading) need(needs progress) error {
	in.step.needsCall = in.step.needsCall || needs&(inCall|pressing) != 0
	if lack := needs &^ *in.sofar; lack != 0 {
		return in.argument.Errorf("%s", lacking[lack])
	}
	return nil
}

// choose returns which of the words the argument is.
func (in reading) choose(words []string) (int, error) {
	var text string
	if err := in.argument.Decode(&text); err != nil {
		return 0, err
	}
	i, err := findWord(words, text)
	if err != nil {
		return 0, in.argument.Errorf("%w", err)
	}
	return i, nil
}

// eachOption goes through the settings besides the verb, which must be among the names.
func (in reading) eachOption(names []string, read func(int, yamlfile.Node) error) error {
	for _, option := range in.node.Children() {
		if option.Name() == in.argument.Name() {
			continue
		}
		i := slices.Index(names, option.Name())
		if i < 0 {
			return option.Errorf("%s has no such field; %s", in.argument.Text(), advice(option.Name(), names))
		}
		if err := read(i, option); err != nil {
			return err
		}
	}
	return nil
}

func oneLine(node yamlfile.Node) string {
	var parts []string
	for _, child := range node.Children() {
		switch text := oneLine(child); {
		case child.Name() == "" || text == "":
			parts = append(parts, child.Name()+text)
		case child.Kind() == yamlfile.List:
			parts = append(parts, fmt.Sprintf("%s: [%s]", child.Name(), text))
		default:
			parts = append(parts, child.Name()+": "+text)
		}
	}
	return node.Text() + strings.Join(parts, ", ")
}

// nothing is the argument of a verb that takes none.
type nothing struct{}

func (nothing) UnmarshalNode(node yamlfile.Node) error {
	if node.Kind() != yamlfile.Empty {
		return errors.New("takes no value; put each option on a line of its own, indented as far as the verb")
	}
	return nil
}
