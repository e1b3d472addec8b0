package users

import (
	"strings"
	"testing"
)

func TestALongRowIsRefused(t *testing.T) {
	token := strings.Repeat("t", maxRowSize-20)
	head := "id,access_token\na@x.org," + token + "\nb@x.org," + token + "\nc@x.org," + token + "\n"
	if users, err := ParseCSV("f.csv", []byte(head)); len(users) != 3 || err != nil {
		t.Errorf("rows at the limit: %d users, %v", len(users), err)
	}
	_, err := ParseCSV("f.csv", []byte(head+"d@x.org"+strings.Repeat(",", 3*maxRowSize)))
	if err == nil || !strings.Contains(err.Error(), "f.csv:4: the next row is longer than 64 KiB") {
		t.Errorf("error = %v", err)
	}
}
