package users

import (
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestRange(t *testing.T) {
	all, err := Range("sip:u{08..11}@example.org")
	if err != nil || len(all) != 4 || all[0].ID != "sip:u08@example.org" || all[3].Fill("pw-{n}") != "pw-11" {
		t.Errorf("got %+v, %v", all, err)
	}
	for _, pattern := range []string{"u{5..1}@a.org", "u{1-5}@a.org", "u{1..2}{1..2}@a.org", "u{1..2000000}@a.org", "u{1..2}", "u{1..2}@"} {
		if _, err := Range(pattern); err == nil {
			t.Errorf("%s was taken", pattern)
		}
	}
}

func TestRangesCannotExhaustMemory(t *testing.T) {
	const million = "sip:g{1..1000000}@x.org"
	for want, patterns := range map[string][]string{
		"more than 1000000 addresses": {million, "sip:g@x.org"},
		"more than 256 MiB":           {million + strings.Repeat("g", 300)},
	} {
		if _, err := Addresses(patterns...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestSharesAreDisjointAndComplete(t *testing.T) {
	everyone, _ := Range("u{1..100}@example.org")
	rapid.Check(t, func(t *rapid.T) {
		all := everyone[:rapid.IntRange(1, 100).Draw(t, "users")]
		of := rapid.IntRange(1, len(all)).Draw(t, "shares")
		var dealt []User
		for i := range of {
			var share Share
			_ = share.UnmarshalText([]byte(Share{i, of}.String()))
			part, err := share.Take(all)
			dealt = append(dealt, part...)
			if err != nil || len(part) == 0 {
				t.Fatalf("share %v has %d users: %v", share, len(part), err)
			}
		}
		if !slices.EqualFunc(dealt, all, func(a, b User) bool { return a.ID == b.ID }) {
			t.Fatal("the shares do not add up")
		}
	})
}

func TestCSVAsSpreadsheetsSaveIt(t *testing.T) {
	for _, text := range []string{
		"id,password\na@x.org,\"#p,;1\"\nb@x.org,007",
		"\ufeffID;Password;;\r\na@x.org;\"#p,;1\";;\r\n;;;\r\nb@x.org;007;;\r\n",
		"sep=\t\nOur \"users\n\npassword\tname\tid\n#p,;1\thello\ta@x.org\n007\t\tb@x.org\n",
		"# id,password\n id , password \n a@x.org , \"#p,;1\"\n# c@x.org,3\nb@x.org,007\n\n",
	} {
		all, err := ParseCSV("f.csv", []byte(text))
		if err != nil || len(all) != 2 || all[0].Password.Reveal() != "#p,;1" || all[1].Password.Reveal() != "007" || all[1].ID != "b@x.org" || all[1].Number != "2" {
			t.Errorf("%q: got %+v, %v", text, all, err)
		}
	}
}

func TestSIPpInjectionFiles(t *testing.T) {
	for _, text := range []string{
		"SEQUENTIAL\na;x.org;[authentication username=al password=\"p,1]\nb;x.org;[authentication password=007];\n",
		"\ufeffRANDOM;;\r\n# our users\r\na@x.org;[authentication username=al password=\"p,1]\r\n\r\nb@x.org;[authentication password=007]",
		"USER\n#ID;port;Password;domain;username\na;5060;\"p,1;x.org;al\n#id;other\nb@x.org;5062;007;y.org\n",
	} {
		all, err := ParseCSV("f.csv", []byte(text))
		if err != nil || len(all) != 2 || all[0].ID != "a@x.org" || all[0].Username != "al" || all[0].Password.Reveal() != `"p,1` ||
			all[1].ID != "b@x.org" || all[1].Password.Reveal() != "007" {
			t.Errorf("%q: got %+v, %v", text, all, err)
		}
	}
	if all, err := ParseCSV("f.csv", []byte("SEQUENTIAL\n#id;domain;target\n1001;x.org;1002")); err != nil || all[0].Target != "1002@x.org" {
		t.Errorf("got %+v, %v", all, err)
	}
}

func TestCSVMistakesNameTheLineAndNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"a@x.org,hunter2":                                    "no header",
		"SEQUENTIAL\n# users\n\na;hunter2.org\n":             "f.csv:4: it is not clear",
		"SEQUENTIAL\na@x.org;[authentication aka_K=hunter2]": "f.csv:2: the authentication is not",
		"USER,PRINTF=9\nu%d;hunter2\n":                       "f.csv:1: SIPp's PRINTF",
		"id,password\n#N/A,hunter2":                          "f.csv:2: a spreadsheet has spoilt the id",
		"RANDOM\n#id;domain\n4.91711E+12;x.org":              "f.csv:3: a spreadsheet has spoilt the id",
		"id,password\n":                                      "lists no users",
		"id,pasword\na@x.org,1":                              "f.csv:1: column 2 has an unknown name; did you mean password",
		"id,group,Group\n":                                   "two columns group",
		"title\nid,password\nhunter2,a@x.org":                "f.csv:3: the id is not",
		"id,password\n,hunter2":                              "f.csv:2: the id is not",
		"id,password\na@x.org,hunter2,3":                     "f.csv:2: there are more values",
		"id,password\na@x.org,1\n\nsip:a@x.org,2":            "f.csv:4: this user is on line 2",
		"id,password\na@x.org,1\nb@x.org,\"hunter2\n":        "f.csv:3: a quote",
		"id,group\na@x.org,hunter2 <":                        "f.csv:2: the group is not",
		"id,password\na@x.org,hunter2\xe9":                   "UTF-8",
	} {
		if _, err := ParseCSV("f.csv", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParseCSV(f *testing.F) {
	example, err := os.ReadFile("../../../../configs/load/users.csv")
	if all, bad := ParseCSV("users.csv", example); err != nil || bad != nil || len(all) != 5 {
		f.Fatal(err, bad)
	}
	f.Add(example)
	f.Add([]byte("SEQUENTIAL\na;x.org;[authentication username=a password=b]\n"))
	f.Add([]byte("RANDOM\n#id;domain;target\na;x.org;b\n"))
	f.Add([]byte("\xff\xfei\x00d\x00\n\x00a\x00@\x00b\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		all, err := ParseCSV("f.csv", data)
		seen := map[string]bool{}
		for _, user := range all {
			id, bad := identity(user.ID)
			if bad != nil || seen[id] {
				t.Fatalf("%q was taken", user.ID)
			}
			seen[id] = true
		}
		if (err == nil) == (len(all) == 0) {
			t.Fatalf("%d users, and %v", len(all), err)
		}
	})
}
