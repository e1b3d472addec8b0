package xmltree

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"
)

func TestWhatIsWrittenIsReadWithoutPrefixes(t *testing.T) {
	content, err := Marshal(New("p:a", Leaf("b", " <1> ").With("id", "x").With("none", ""), Leaf("absent", ""), New("B")))
	if want := xml.Header + `<p:a><b id="x"> &lt;1&gt; </b><B></B></p:a>`; err != nil || string(content) != want {
		t.Fatalf("wrote %s, %v", content, err)
	}
	root, err := Parse(append(content, "<rubbish"...), "A", 2)
	if err != nil {
		t.Fatal(err)
	}
	if b := root.All("b"); len(b) != 2 || b[0].Value() != "<1>" || b[0].Attributes[0].Value != "x" {
		t.Errorf("read %+v", b)
	}
}

func TestControlCharactersAreNotWritten(t *testing.T) {
	for _, e := range []*Element{Leaf("b", "SECRET\n"), New("b").With("id", "SECRET\x00")} {
		if content, err := Marshal(New("a", e)); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("wrote %q, %v", content, err)
		}
	}
}

func TestBodiesThatAreRefused(t *testing.T) {
	for content, want := range map[string]string{
		"SECRET":             "there is no XML element",
		"<b/>":               "the root element is b but must be a",
		"<a><b><c/></b></a>": "elements nest more than 2 deep",
		"</a>":               "bad XML on line 1: unexpected end element </a>",
		"<a>\nx&SECRET</a>":  "bad XML on line 2: invalid character entity",
	} {
		if _, err := Parse([]byte(content), "a", 2); fmt.Sprint(err) != want {
			t.Errorf("%q gives %v, want %s", content, err, want)
		}
	}
}

func TestAFilesElementsKnowTheirPlace(t *testing.T) {
	document, err := ParseFile("f", "<a><k><k/></k><K/></a>\n<k>1<!-- -->2</k>", 3, 5)
	if err != nil {
		t.Fatal(err)
	}
	if k := document.Descendants("k"); len(k) != 2 || k[1].Errorf("is %s", k[1].Text).Error() != "f:2: k: is 12" {
		t.Errorf("found %+v", k)
	}
}

func TestFilesThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"<a><b><c/></b></a>": "f:1: more than 3 elements or 2 levels",
		"<a/><a/><a/>\n<a/>": "f:2: more than 3 elements or 2 levels",
		"<a/>\n<SECRET>":     "f:2: this is not well-formed XML; check that it is whole",
	} {
		if _, err := ParseFile("f", text, 2, 3); fmt.Sprint(err) != want {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}
