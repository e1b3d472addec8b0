package enum

import (
	"fmt"
	"testing"
)

func TestNames(t *testing.T) {
	names := Names[uint8]{"unset", "on", "half-on"}
	if got := names.Of(2) + " " + names.Of(3); got != "half-on 3" {
		t.Errorf("2 and 3 are called %s", got)
	}
	var value uint8
	if err := names.Read(&value, []byte(" Half_On "), 1); err != nil || value != 2 {
		t.Errorf("read %d, %v", value, err)
	}
	if err := names.Read(&value, []byte("unset"), 1); fmt.Sprint(err) != "choose among on, half-on" || value != 2 {
		t.Errorf("a name before the first gives %d, %v", value, err)
	}
}
