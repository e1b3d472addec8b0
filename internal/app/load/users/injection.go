package users

import (
	"encoding/csv"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/tetraphone/tetraphone/ua"
)

// injectionMode is the first line of a file for SIPp's -inf.
var injectionMode = regexp.MustCompile(`(?i)\A[ \t]*(SEQUENTIAL|RANDOM|USERS?)(, *PRINTF.*)?[ \t;,\r]*\n`)

var (
	errPrintf = errors.New("SIPp's PRINTF is not expanded here; give --users a range such as 'sip:user{1..500}@example.org'")
	errFields = errors.New("it is not clear what these fields are; name them on line 2, in a comment such as #id;domain;password;target")
)

// injectionTable reads the rows of an injection file, whose fields have no quotes.
// They have no names either, unless a comment above them gives those.
func injectionTable(rows string) *table {
	var quoted strings.Builder
	t, writer := &table{skipped: 1, line: 1}, csv.NewWriter(&quoted)
	hasRows := false
	for line := range strings.Lines(rows) {
		line = strings.TrimSpace(line)
		if isComment(line) {
			if names := columnNames(strings.Split(line[1:], ";")); !hasRows && slices.Contains(names, idColumn) {
				t.header = names
			}
			line = ""
		}
		hasRows = hasRows || line != ""
		_ = writer.Write(strings.Split(line, ";")) // into memory
	}
	writer.Flush()
	t.reader = newReader(quoted.String(), ',')
	return t
}

// usualColumns names the fields of a row that has only a user, perhaps with its
// domain apart, and SIPp's authentication keyword. Anything more would be a guess.
func usualColumns(row []string) ([]string, error) {
	names := []string{idColumn}
	for i, field := range row[1:] {
		switch {
		case field == "":
			names = append(names, "")
		case strings.HasPrefix(field, authenticationKeyword):
			names = append(names, authenticationColumn)
		// A password in this place must not be taken for a host, and then be looked up.
		case i == 0 && !strings.Contains(row[0], "@") && len(row) > 2 && strings.HasPrefix(row[2], authenticationKeyword):
			names = append(names, domainColumn)
		default:
			return nil, errFields
		}
	}
	return names, nil
}

const authenticationKeyword = "[authentication "

func readAuthentication(u *User, text string) error {
	parameters, isKeyword := strings.CutPrefix(text, authenticationKeyword)
	parameters, isClosed := strings.CutSuffix(parameters, "]")
	problem := errors.New("not [authentication username=NAME password=SECRET]; write it so, without AKA")
	if !isKeyword || !isClosed {
		return problem
	}
	for parameter := range strings.FieldsSeq(parameters) {
		switch name, value, _ := strings.Cut(parameter, "="); name {
		case "username":
			u.Username = value
		case "password":
			u.Password = ua.NewSecret(value)
		default:
			return problem
		}
	}
	return nil
}
