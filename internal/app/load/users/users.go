// Package users reads who makes the calls of a load run: a numbered range, or a CSV file.
package users

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

// Max bounds a range or a file.
const Max = 1_000_000

// maxRangeText bounds the names of a range together.
const maxRangeText = 256 << 20

// User is one subscriber. What is empty is left to the run's own settings.
type User struct {
	ID, Username, MCPTTID string
	Password, AccessToken ua.Secret
	// Group is the one that the user affiliates to and calls, and Target whom it calls otherwise.
	Group, Target string
	// Number is the user's own in a range, and its place from 1 in a file.
	Number string
}

// Fill puts the user's number for each {n} in text.
func (u User) Fill(text string) string { return strings.ReplaceAll(text, "{n}", u.Number) }

var numberRange = regexp.MustCompile(`\{(\d{1,9})\.\.(\d{1,9})\}`)

// IsRange reports whether text is meant as a range, and not as a file's name.
func IsRange(text string) bool { return strings.ContainsAny(text, "{}") }

// expand calls each for every name that a pattern such as user{001..500} stands for.
func expand(pattern string, each func(name, number string)) error {
	match := numberRange.FindStringSubmatchIndex(pattern)
	if match == nil && !IsRange(pattern) {
		each(pattern, "")
		return nil
	}
	if match == nil || IsRange(pattern[:match[0]]+pattern[match[1]:]) {
		return fmt.Errorf("%q is no range; write one pair of braces, as in 'sip:user{1..500}@example.org'", pattern)
	}
	from := pattern[match[2]:match[3]]
	first, _ := strconv.Atoi(from) // the pattern lets only digits through
	last, _ := strconv.Atoi(pattern[match[4]:match[5]])
	if last < first || last-first >= Max {
		return fmt.Errorf("the range %s must run upward, and over no more than %d numbers", pattern[match[0]:match[1]], Max)
	}
	if int64(last-first+1)*int64(len(pattern)) > maxRangeText {
		return fmt.Errorf("the names of the range %s come to more than %d MiB; shorten them", pattern[match[0]:match[1]], maxRangeText>>20)
	}
	for n := first; n <= last; n++ {
		number := fmt.Sprintf("%0*d", len(from), n)
		each(pattern[:match[0]]+number+pattern[match[1]:], number)
	}
	return nil
}

// Addresses returns the addresses that patterns stand for, each with a range or without.
func Addresses(patterns ...string) (addresses []string, err error) {
	for _, pattern := range patterns {
		if err := expand(pattern, func(name, _ string) { addresses = append(addresses, name) }); err != nil {
			return nil, err
		}
		if len(addresses) > Max {
			return nil, fmt.Errorf("there are more than %d addresses; use fewer or smaller ranges", Max)
		}
		if _, err := sipstack.ParseURI(addresses[len(addresses)-1]); err != nil {
			return nil, err
		}
	}
	return addresses, nil
}

// Range returns the users of a pattern such as sip:user{1..500}@example.org.
func Range(pattern string) (users []User, err error) {
	if err := expand(pattern, func(id, number string) { users = append(users, User{ID: id, Number: number}) }); err != nil {
		return nil, err
	}
	if _, err := identity(users[0].ID); err != nil {
		return nil, fmt.Errorf("%s is %w", users[0].ID, err)
	}
	return users, nil
}

// The error does not repeat the text, which may be a password in the wrong column.
var errNoAddress = errors.New("not a user's address; write it as sip:alice@example.org")

func identity(id string) (string, error) {
	uri, err := sipstack.ParseURI(id)
	if err != nil || uri.User() == "" {
		return "", errNoAddress
	}
	return uri.Identity(), nil
}

// Share is one of several parts of the users, which have none in common. The zero value is all.
type Share struct{ Index, Of int }

// UnmarshalText reads "2/4" as the second of four.
func (s *Share) UnmarshalText(text []byte) error {
	a, b, _ := strings.Cut(string(text), "/")
	nth, err1 := strconv.Atoi(a)
	of, err2 := strconv.Atoi(b)
	if err1 != nil || err2 != nil || nth < 1 || nth > of || of > Max {
		return errors.New("write the second of four shares as 2/4")
	}
	*s = Share{nth - 1, of}
	return nil
}

// String returns the share as it is written.
func (s Share) String() string { return fmt.Sprintf("%d/%d", s.Index+1, max(1, s.Of)) }

// Take returns the share's run of users.
func (s Share) Take(users []User) ([]User, error) {
	if s.Of == 0 {
		return users, nil
	}
	if s.Of > len(users) {
		return nil, fmt.Errorf("%d users cannot be dealt into %d shares; list more", len(users), s.Of)
	}
	return users[s.Index*len(users)/s.Of : (s.Index+1)*len(users)/s.Of], nil
}
