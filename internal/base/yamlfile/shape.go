package yamlfile

import (
	"errors"
	"fmt"

	"github.com/goccy/go-yaml/token"
)

// shape follows the nesting of a file's tokens, to apply limits before the
// parser, whose cost grows with the square of most of them.
type shape struct {
	block   []level // by rising column
	flow    []level // open brackets
	markers int
	empty   int
	last    *token.Token // that is no comment
}

// A level is a list or a mapping that is still open.
type level struct {
	column   int // in block style
	isList   bool
	settings int
	named    bool // the present entry has had its ":"
	pathSize int  // of the names up to that of the present entry
}

func (s *shape) take(t *token.Token) error {
	if t.Type == token.CommentType {
		return nil
	}
	if s.followsEmptyValue(t) {
		s.empty++
	}
	if s.empty > maxEmpty {
		return errTooManyEmpty
	}
	err := s.follow(t)
	s.last = t
	return err
}

func (s *shape) follow(t *token.Token) error {
	switch t.Type {
	case token.SequenceStartType, token.MappingStartType:
		s.flow = append(s.flow, level{isList: t.Type == token.SequenceStartType, pathSize: s.outerPathSize(0)})
		if len(s.flow) > maxDepth {
			return errTooDeep
		}
	case token.SequenceEndType, token.MappingEndType:
		s.flow = s.flow[:max(0, len(s.flow)-1)]
	case token.CollectEntryType:
		if len(s.flow) > 0 {
			s.innermost().named = false
		}
	case token.DocumentHeaderType, token.DocumentEndType:
		s.markers++
		if s.markers > maxMarkers {
			return errSecondDocument
		}
	case token.TagType:
		return errors.New("tags are not supported; " + quoteAdvice)
	case token.MappingKeyType:
		return errComplexName
	case token.SequenceEntryType:
		return s.enter(t.Position.Column, true)
	case token.MappingValueType:
		if s.last != nil {
			return s.name(s.last)
		}
	default:
	}
	return nil
}

func (s *shape) name(name *token.Token) error {
	if len(name.Value) > maxNameSize {
		return fmt.Errorf("a name is longer than %d characters", maxNameSize)
	}
	if len(s.flow) == 0 {
		if err := s.enter(name.Position.Column, false); err != nil {
			return err
		}
		s.innermost().settings++
	}
	l := s.innermost()
	l.named, l.pathSize = true, s.outerPathSize(1)+len(name.Value)
	switch {
	case l.settings > maxSettings:
		return fmt.Errorf("more than %d settings stand side by side; use a list", maxSettings)
	case l.pathSize > maxPathSize:
		return errLongPath
	}
	return nil
}

// enter makes the block at a column the innermost. A list may stand in the column of its name.
func (s *shape) enter(column int, isList bool) error {
	if column < 0 || column > maxColumn {
		return errTooDeep
	}
	for len(s.block) > 0 {
		l := s.block[len(s.block)-1]
		if l.column == column && l.isList == isList {
			return nil
		}
		if l.column < column || l.column == column && isList {
			break
		}
		s.block = s.block[:len(s.block)-1]
	}
	s.block = append(s.block, level{column: column, isList: isList, pathSize: s.outerPathSize(0)})
	return nil
}

// outer returns the level that lies n outside the innermost, or nil.
func (s *shape) outer(n int) *level {
	switch {
	case n < len(s.flow):
		return &s.flow[len(s.flow)-1-n]
	case n < len(s.flow)+len(s.block):
		return &s.block[len(s.flow)+len(s.block)-1-n]
	}
	return nil
}

func (s *shape) innermost() *level { return s.outer(0) }

func (s *shape) outerPathSize(n int) int {
	if l := s.outer(n); l != nil {
		return l.pathSize
	}
	return 0
}

// followsEmptyValue reports whether the entry before t was left without a value.
func (s *shape) followsEmptyValue(t *token.Token) bool {
	l := s.innermost()
	if l == nil {
		return false
	}
	awaited := s.last.Type == token.MappingValueType || s.last.Type == token.SequenceEntryType ||
		s.last.Prev != nil && s.last.Prev.Type == token.AnchorType
	if len(s.flow) > 0 {
		ends := t.Type == token.CollectEntryType || t.Type == token.MappingEndType || t.Type == token.SequenceEndType
		isBareName := !l.isList && !l.named && s.last.Type != token.MappingStartType && s.last.Type != token.CollectEntryType
		return ends && (awaited || isBareName)
	}
	startsItsList := !l.isList && t.Type == token.SequenceEntryType
	return awaited && (t.Position.Column < l.column || t.Position.Column == l.column && !startsItsList)
}
