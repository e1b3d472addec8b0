package users

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/yamlfile"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/ua"
)

const (
	idColumn, domainColumn, authenticationColumn = "id", "domain", "authentication"
	// maxPreamble is how many lines of title and comment may stand above the header.
	maxPreamble = 100
	maxRowSize  = 64 << 10
)

var columns = map[string]func(u *User, text string) error{
	idColumn:       func(u *User, text string) error { u.ID = text; return nil },
	"username":     func(u *User, text string) error { u.Username = text; return nil },
	"password":     func(u *User, text string) error { u.Password = ua.NewSecret(text); return nil },
	"access_token": func(u *User, text string) error { u.AccessToken = ua.NewSecret(text); return nil },
	"mcptt_id":     func(u *User, text string) error { u.MCPTTID = text; return checkAddress(text) },
	"group":        func(u *User, text string) error { u.Group = text; return checkAddress(text) },
	"target":       func(u *User, text string) error { u.Target = text; return checkAddress(text) },

	domainColumn:         func(*User, string) error { return nil }, // see addDomain
	authenticationColumn: readAuthentication,
}

var addressColumns = []string{idColumn, "mcptt_id", "group", "target"}

// addDomain completes the bare names in a row that gives its domain apart.
func addDomain(header, row []string) {
	at := slices.Index(header, domainColumn)
	if at < 0 || at >= len(row) || row[at] == "" {
		return
	}
	for i, name := range header[:min(len(header), len(row))] {
		if slices.Contains(addressColumns, name) && row[i] != "" && !strings.Contains(row[i], "@") {
			row[i] += "@" + row[at]
		}
	}
}

func checkAddress(text string) error {
	if _, err := sipstack.ParseURI(text); err != nil {
		return errors.New("not an address; write it as sip:name@example.org")
	}
	return nil
}

// ParseCSV reads a table of users whose header names its columns. It takes what
// spreadsheets write and SIPp reads, and errors call the file name. No error repeats a value.
func ParseCSV(name string, data []byte) ([]User, error) {
	text, err := yamlfile.Text(name, data)
	if err != nil {
		return nil, err
	}
	table, err := findHeader(text)
	switch mode := injectionMode.FindStringSubmatch(text); {
	case mode != nil && mode[2] != "":
		return nil, fmt.Errorf("%s:1: %w", name, errPrintf)
	case err != nil && mode != nil:
		table = injectionTable(text[len(mode[0]):])
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	users, err := table.read()
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s:%d: %w", name, table.line, err)
	case len(users) == 0:
		return nil, fmt.Errorf("%s lists no users; add a row for each below the header", name)
	}
	return users, nil
}

type table struct {
	reader  *rowReader
	header  []string // nil if each row must speak for itself
	skipped int      // lines above the header
	line    int
}

// rowReader refuses a long row, of which package csv would hold every field.
type rowReader struct {
	*csv.Reader
	source *io.LimitedReader
}

func newReader(text string, separator rune) *rowReader {
	source := &io.LimitedReader{R: strings.NewReader(text)}
	reader := csv.NewReader(source)
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	return &rowReader{reader, source}
}

func (r *rowReader) Read() ([]string, error) {
	r.source.N = 2 * maxRowSize // it reads ahead
	row, err := r.Reader.Read()
	if r.source.N == 0 && !errors.Is(err, csv.ErrQuote) { // a quote that is not closed is the better clue
		return nil, fmt.Errorf("the next row is longer than %d KiB; check that it is the right file", maxRowSize>>10)
	}
	return row, err
}

// findHeader goes by the first line in which some separator sets off the id column.
func findHeader(text string) (*table, error) {
	for skipped := 0; text != "" && skipped < maxPreamble; skipped++ {
		line, rest, _ := strings.Cut(text, "\n")
		for _, separator := range ",;\t|" {
			header, _ := newReader(line, separator).Read() // a title need not be CSV
			header = columnNames(header)
			if slices.Contains(header, idColumn) && !strings.HasPrefix(header[0], "#") {
				return &table{reader: newReader(rest, separator), header: header, skipped: skipped + 1, line: skipped + 1}, nil
			}
		}
		text = rest
	}
	return nil, errors.New("no header names the column id; begin with a line such as id,password")
}

var underscores = strings.NewReplacer(" ", "_", "-", "_")

func columnNames(header []string) (names []string) {
	for _, name := range header {
		names = append(names, underscores.Replace(strings.ToLower(strings.TrimSpace(name))))
	}
	return names
}

func (t *table) checkHeader() error {
	absent := slices.DeleteFunc(slices.Sorted(maps.Keys(columns)), func(known string) bool { return slices.Contains(t.header, known) })
	for i, name := range t.header {
		if columns[name] != nil && slices.Index(t.header, name) < i {
			return fmt.Errorf("there are two columns %s; keep one", name)
		}
		// Other columns are skipped, but not one that is likely misspelt.
		if meant, isNear := yamlfile.Nearest(name, absent); name != "" && columns[name] == nil && isNear {
			return fmt.Errorf("column %d has an unknown name; did you mean %s? If not, rename it", i+1, meant)
		}
	}
	return nil
}

func (t *table) read() (users []User, err error) {
	if err := t.checkHeader(); err != nil {
		return nil, err
	}
	lines := map[string]int{}
	for {
		row, err := t.nextRow()
		if errors.Is(err, io.EOF) {
			return users, nil
		} else if err != nil {
			return nil, err
		}
		user, err := t.userIn(row)
		if err != nil {
			return nil, err
		}
		id, err := identity(user.ID)
		switch {
		case err != nil:
			return nil, fmt.Errorf("the id is %w", err)
		case lines[id] != 0:
			return nil, fmt.Errorf("this user is on line %d already; keep one", lines[id])
		case len(users) == Max:
			return nil, fmt.Errorf("there are more than %d users; split the file", Max)
		}
		user.Number = strconv.Itoa(len(users) + 1)
		users, lines[id] = append(users, user), t.line
	}
}

// spoilt is what a spreadsheet leaves of a failed formula, or of a long telephone number.
var spoilt = regexp.MustCompile(`^(#N/A|#[A-Z/0]+[!?]|\d[.,]\d+[Ee]\+\d+)([@;]|$)`)

func isComment(text string) bool { return strings.HasPrefix(text, "#") && !spoilt.MatchString(text) }

// nextRow skips comments and empty rows.
func (t *table) nextRow() ([]string, error) {
	for {
		row, err := t.reader.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			t.line = t.skipped + bad.StartLine
			return nil, errors.New(`a quote is out of place; put the whole value in quotes, and write "" for one within it`)
		} else if err != nil {
			return nil, err
		}
		line, _ := t.reader.FieldPos(0)
		t.line = t.skipped + line
		skip := t.header != nil && t.header[0] == idColumn && isComment(row[0]) // a password may begin so
		if !skip && strings.TrimSpace(strings.Join(row, "")) != "" {
			return row, nil
		}
	}
}

func (t *table) userIn(row []string) (user User, err error) {
	for i := range row {
		row[i] = strings.TrimSpace(row[i])
	}
	header := t.header
	if header == nil {
		if header, err = usualColumns(row); err != nil {
			return user, err
		}
	}
	addDomain(header, row)
	for i, text := range row {
		switch {
		case text == "":
		case i >= len(header):
			return user, fmt.Errorf("there are more values than the header's %d; put one that holds the separator in quotes", len(header))
		case slices.Contains(addressColumns, header[i]) && spoilt.MatchString(text):
			return user, fmt.Errorf("a spreadsheet has spoilt the %s; format the column as text, and enter it again", header[i])
		case columns[header[i]] != nil:
			if err := columns[header[i]](&user, text); err != nil {
				return user, fmt.Errorf("the %s is %w", header[i], err)
			}
		}
	}
	return user, nil
}
