package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

type pauseStep struct {
	Length period `yaml:"pause"`
}

func (s *pauseStep) length() time.Duration { return time.Duration(s.Length) }

func (s *pauseStep) take(ctx context.Context, _ *actor) error {
	select {
	case <-time.After(s.length()):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// meetStep waits for every agent that has a meeting of this name.
type meetStep struct {
	Name string `yaml:"meet"`
	deadline
}

func (s *meetStep) take(ctx context.Context, a *actor) error {
	m := a.stage.meetings[s.Name]
	m.arrive(a.name)
	select {
	case <-m.complete:
		return nil
	case <-ctx.Done():
		m.mu.Lock()
		defer m.mu.Unlock()
		return fmt.Errorf("%s did not come %w", strings.Join(m.awaited, " and "), context.Cause(ctx))
	}
}

type meeting struct {
	mu       sync.Mutex
	awaited  []string
	complete chan struct{}
}

func (m *meeting) arrive(agent string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.awaited = slices.DeleteFunc(m.awaited, func(name string) bool { return name == agent })
	if len(m.awaited) == 0 {
		close(m.complete)
	}
}

// appointments returns the steps that are meetings.
func (r *role) appointments() []*step {
	return slices.DeleteFunc(slices.Clone(r.steps), func(s *step) bool { _, isMeeting := s.action.(*meetStep); return !isMeeting })
}

func meetingName(s *step) string { return s.action.(*meetStep).Name }

func newMeetings(roles []*role) map[string]*meeting {
	all := map[string]*meeting{}
	for _, r := range roles {
		for _, name := range namesOf(r.appointments(), meetingName) {
			if all[name] == nil {
				all[name] = &meeting{complete: make(chan struct{})}
			}
			all[name].awaited = append(all[name].awaited, r.name)
		}
	}
	return all
}

// checkMeetings finds those that can never be complete.
func checkMeetings(roles []*role) error {
	meetings, ahead := newMeetings(roles), make([][]*step, len(roles))
	for i, r := range roles {
		ahead[i] = r.appointments()
		names := namesOf(ahead[i], meetingName)
		for j, s := range ahead[i] {
			if slices.Contains(names[:j], names[j]) {
				return s.place.Errorf("%s has been to this meeting; give each its own name", r.name)
			}
			if len(meetings[names[j]].awaited) == 1 {
				return s.place.Errorf("no other agent comes to this meeting%s", otherMeetings(roles, r, names[j]))
			}
		}
	}
	for holdMeeting(meetings, ahead) {
	}
	for _, steps := range ahead {
		if len(steps) > 0 {
			return steps[0].place.Errorf("the agents would wait for each other for ever; put their meetings in the same order")
		}
	}
	return nil
}

// holdMeeting takes out one meeting that is next for all who come to it, if there is one.
func holdMeeting(meetings map[string]*meeting, ahead [][]*step) bool {
	waiting := map[string][]int{}
	for i, steps := range ahead {
		if len(steps) == 0 {
			continue
		}
		name := meetingName(steps[0])
		waiting[name] = append(waiting[name], i)
		if len(waiting[name]) == len(meetings[name].awaited) {
			for _, agent := range waiting[name] {
				ahead[agent] = ahead[agent][1:]
			}
			return true
		}
	}
	return false
}

func otherMeetings(roles []*role, lonely *role, name string) string {
	var names []string
	for _, r := range roles {
		if r != lonely {
			names = append(names, namesOf(r.appointments(), meetingName)...)
		}
	}
	slices.Sort(names)
	if len(names) == 0 {
		return "; add it to another's steps"
	}
	return "; " + advice(name, slices.Compact(names))
}
