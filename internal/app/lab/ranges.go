package lab

import (
	"slices"
	"strconv"
)

// Limits on what all the ranges of a file stand for.
const (
	maxNames    = 1 << 23 // users, groups and members
	maxNameText = 512 << 20
)

// checkRanges refuses a small file that stands for a huge lab, before any of it is made.
func checkRanges(config Config) error {
	var names, text int64
	add := func(pattern string, secretSize int) {
		count := rangeSize(pattern)
		names, text = names+count, text+count*int64(len(pattern)+len(config.Domain)+secretSize)
	}
	for _, u := range config.Users {
		add(u.ID, len(u.Password.Reveal())+len(u.AccessToken.Reveal()))
	}
	for _, g := range config.Groups {
		for _, pattern := range slices.Concat([]string{g.ID}, g.Members, g.ReceiveOnly) {
			add(pattern, 0)
		}
	}
	if names > maxNames || text > maxNameText {
		return config.Place.Errorf("the users, groups and members come to more than %d names or %d MiB; use smaller ranges", maxNames, maxNameText>>20)
	}
	return nil
}

// rangeSize counts a range that expand will refuse as one name.
func rangeSize(pattern string) int64 {
	match := numberRange.FindStringSubmatch(pattern)
	if match == nil {
		return 1
	}
	first, _ := strconv.ParseInt(match[1], 10, 64)
	last, _ := strconv.ParseInt(match[2], 10, 64)
	if last < first || last-first >= maxUsers {
		return 1
	}
	return last - first + 1
}
