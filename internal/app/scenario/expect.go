package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/speech/speechfile"
	"github.com/tetraphone/tetraphone/media"
)

// expectation is a subject, and what its fields must be.
type expectation struct {
	subject
	conditions conditions
}

// option is a setting of an expectation that is no field.
type option struct {
	name string
	read func(yamlfile.Node) error
}

func periodOption(name string, p *period) option {
	return option{name, func(node yamlfile.Node) error { return node.Decode(p) }}
}

func (e *expectation) readSubject(in reading) error {
	i, err := in.choose(namesOf(subjects, func(s subject) string { return s.name }))
	e.subject = subjects[i]
	if err == nil && (e.state != nil || e.name == ended) {
		return in.need(inCall)
	}
	return err
}

func (e *expectation) readFields(in reading, options ...option) error {
	names := append(namesOf(e.fields, func(f field) string { return f.name }), namesOf(options, func(o option) string { return o.name })...)
	err := in.eachOption(names, func(i int, node yamlfile.Node) error {
		if i >= len(e.fields) {
			return options[i-len(e.fields)].read(node)
		}
		c, err := e.fields[i].readCondition(node, in.role)
		e.conditions = append(e.conditions, c)
		return err
	})
	if slices.Contains(names, direction.name) {
		e.unlessGiven(direction, received)
	}
	if e.name == groupKey {
		e.unlessGiven(keySource, fromServer)
	}
	return err
}

func (e *expectation) unlessGiven(f field, text string) {
	if !e.conditions.has(f.name) {
		c, _ := f.condition(text) // the text is ours
		e.conditions = append(e.conditions, c)
	}
}

// concerns reports whether o is of the subject, whatever its fields.
func (e *expectation) concerns(o *observation, a *actor) bool {
	isOfACall := slices.Contains([]string{ended, speech, talking, muted}, e.name)
	return o.name == e.name && (!isOfACall || o.call == a.call)
}

func (e *expectation) matches(a *actor) func(*observation) bool {
	return func(o *observation) bool { return e.concerns(o, a) && e.conditions.unmet(o.facts) == "" }
}

type expectStep struct {
	expectation
	deadline
	after         period
	exactly, like *speechfile.Speech
	exceptStolen  bool
}

func (s *expectStep) read(in reading) error {
	if err := s.readSubject(in); err != nil {
		return err
	}
	if err := s.readFields(in, s.options(in.role.scenario)...); err != nil {
		return err
	}
	at := in.node.Place()
	switch {
	case s.state != nil && len(s.conditions) == 0:
		return in.argument.Errorf("say what is expected of it, as in \"%s: …\"", s.fields[1].name)
	case s.conditions.has(missing.name) && s.exactly == nil && s.like == nil:
		return at.Of(missing.name).Errorf("this needs \"exactly\" or \"like\" to name the speech")
	case s.exceptStolen && s.exactly == nil && !s.conditions.has(missing.name):
		return at.Of("except").Errorf("this needs \"exactly\", or \"like\" and \"missing\"")
	case s.conditions.has(similarity.name) && s.like == nil:
		return at.Of(similarity.name).Errorf("this needs \"like\" to name the speech")
	case s.Within > 0 && s.after >= s.Within:
		return at.Of("after").Errorf("must be less than \"within\"")
	}
	if s.exactly != nil {
		s.unlessGiven(missing, "0%")
	}
	if s.like != nil {
		s.unlessGiven(similarity, usualSimilarity)
	}
	if s.name == incoming {
		*in.sofar |= inCall
	}
	if s.name == ended {
		s.unlessGiven(field{"error", aPhrase}, absent)
	}
	s.conditions = in.role.scenario.Tolerance.widen(s.conditions)
	return nil
}

func (s *expectStep) options(scenario *Scenario) []option {
	file := func(name string, into **speechfile.Speech) option {
		return option{name, func(node yamlfile.Node) (err error) {
			*into, err = scenario.speech(node)
			return err
		}}
	}
	within, after := periodOption("within", &s.Within), periodOption("after", &s.after)
	switch s.name {
	case quality:
		return nil
	case theCall:
		return []option{within}
	case speech:
		return []option{within, after, file("exactly", &s.exactly), file("like", &s.like), {"except", s.readException}}
	}
	return []option{within, after}
}

func (s *expectStep) readException(node yamlfile.Node) error {
	if _, err := findWord([]string{"stolen"}, node.Text()); err != nil {
		return node.Errorf("%w", err)
	}
	s.exceptStolen = true
	return nil
}

func (s *expectStep) length() time.Duration {
	length := time.Duration(s.after)
	for _, file := range []*speechfile.Speech{s.exactly, s.like} {
		if file != nil {
			length = max(length, file.Duration())
		}
	}
	return length
}

func (s *expectStep) take(ctx context.Context, a *actor) error {
	if s.state != nil {
		return s.awaitState(ctx, a)
	}
	began, matches := time.Now(), s.matches(a)
	if s.name == speech || s.name == ended { // the next one, and no other
		matches = func(o *observation) bool { return s.concerns(o, a) }
	}
	found := a.journal.take(ctx, s.queue, matches)
	if found == nil && s.name == speech {
		return s.explainSilence(ctx, a)
	}
	if found == nil {
		return s.explain(ctx, a)
	}
	all, err := s.compare(found)
	if err != nil {
		return err
	}
	if unmet := s.conditions.unmet(all); unmet != "" {
		return s.blameStall(fmt.Errorf("it came with %s", unmet), all)
	}
	if took := found.at.Sub(began); s.after > 0 && took < time.Duration(s.after) {
		return fmt.Errorf("it came after only %s", timeOf(max(took, 0)).text)
	}
	if s.name == incoming {
		a.turnTo(found.call)
	}
	if s.name == ended {
		a.endedAsExpected = found.call
	}
	return nil
}

// awaitState gives the call time to change. Its quality is taken as it is, or a limit could be met by waiting.
func (s *expectStep) awaitState(ctx context.Context, a *actor) error {
	var state facts
	a.journal.until(ctx, func() bool {
		state = s.state(a.call)
		return s.conditions.unmet(state) == "" || s.name == quality
	})
	if unmet := s.conditions.unmet(state); unmet != "" {
		return s.blameStall(errors.New("the call has "+unmet), state)
	}
	return nil
}

// compare adds to an observation's facts how its speech compares with the files.
func (s *expectStep) compare(o *observation) (facts, error) {
	all := maps.Clone(o.facts)
	if s.like != nil {
		all[similarity.name] = shareOf(o.heard.similarityTo(s.like))
		all[missing.name] = shareOf(o.heard.missingOf(s.like.Duration(), s.exceptStolen))
	}
	if s.exactly != nil {
		share, err := o.heard.missingFrom(s.exactly.Frames(), s.exceptStolen)
		if err != nil {
			return nil, err
		}
		all[missing.name] = shareOf(share)
	}
	return all, nil
}

// explainSilence says what came in place of a whole burst.
func (s *expectStep) explainSilence(ctx context.Context, a *actor) error {
	if a.listener.isHearing(func(facts) bool { return true }) {
		return untimely{error: fmt.Errorf("a burst began, but did not end %w", context.Cause(ctx))}
	}
	err := fmt.Errorf("none came %w", context.Cause(ctx))
	if a.call != nil {
		if dropped := droppedPackets(a.call.Stats()); dropped != "" {
			err = fmt.Errorf("%w, but the call has dropped packets: %s", err, dropped)
		}
	}
	if s.Within > 0 { // else it has waited for longer than a stall lasts
		return untimely{error: err}
	}
	return err
}

func droppedPackets(s media.Stats) string {
	var causes []string
	for _, dropped := range []struct {
		count int64
		cause string
	}{{s.Unauthentic, "unauthentic"}, {s.Malformed, "malformed"}, {s.WithoutFloor, "without the floor"}, {s.Foreign, "from another address"}} {
		if dropped.count > 0 {
			causes = append(causes, fmt.Sprint(dropped.count, " ", dropped.cause))
		}
	}
	return strings.Join(causes, ", ")
}

// explain says what came closest to an expectation that was not met.
func (s *expectStep) explain(ctx context.Context, a *actor) error {
	const mostToTell = 4
	var others []string
	told := map[string]bool{}
	for _, o := range slices.Backward(a.journal.pending(s.queue)) {
		isOurWay := !slices.ContainsFunc(s.conditions, func(c condition) bool { return c.name == direction.name && !c.holds(o.facts) })
		if unmet := s.conditions.unmet(o.facts); isOurWay && s.concerns(o, a) && unmet != "" {
			return errors.New("it came with " + unmet)
		}
		// Floor Idle is repeated under ever new numbers.
		if kind, _, _ := strings.Cut(o.text, ","); isOurWay && o.name != s.name && !told[kind] && len(others) < mostToTell {
			others, told[kind] = slices.Insert(others, 0, o.text), true
		}
	}
	if len(others) > 0 {
		return fmt.Errorf("none came %w, but: %s", context.Cause(ctx), strings.Join(others, "; "))
	}
	return fmt.Errorf("none came %w", context.Cause(ctx))
}

// expectNoStep watches for a while. It passes over nothing.
type expectNoStep struct {
	expectation
	span period
}

func (s *expectNoStep) read(in reading) error {
	if err := s.readSubject(in); err != nil {
		return err
	}
	if s.state != nil {
		return in.argument.Errorf("this is a state, which always has some value; use \"expect\"")
	}
	s.fields = slices.DeleteFunc(slices.Clone(s.fields), func(f field) bool { return f.name == missing.name || f.name == similarity.name })
	err := s.readFields(in, periodOption("for", &s.span))
	if err == nil && s.span == 0 {
		return in.argument.Errorf("say how long to watch, as in \"for: 1s\"")
	}
	return err
}

func (s *expectNoStep) length() time.Duration { return time.Duration(s.span) }

func (s *expectNoStep) take(ctx context.Context, a *actor) error {
	watch, cancel := context.WithTimeout(ctx, s.length())
	defer cancel()
	if found := a.journal.find(watch, s.queue, s.matches(a)); found != nil {
		return errors.New("one came: " + found.text)
	}
	// A burst joins the queue only when it ends.
	if s.name == speech && a.listener.isHearing(func(known facts) bool { return s.conditions.unmet(known) == "" }) {
		return errors.New("speech is being heard")
	}
	if s.queue == controlQueue || s.queue == speech || s.queue == muted {
		return cmp.Or(ctx.Err(), a.unnoticedFailure())
	}
	return ctx.Err()
}
