package mcptt

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

func TestServiceHeaders(t *testing.T) {
	const icsi = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	got := append(AcceptContact(), PreferredService(), AssertedService(), sipstack.Header{Name: "Contact", Value: ContactTags}, ResourcePriority{Level: 15}.Header())
	want := sipstack.Headers{
		{Name: "Accept-Contact", Value: "*;+g.3gpp.mcptt;require;explicit"},
		{Name: "Accept-Contact", Value: "*;" + icsi + ";require;explicit"},
		{Name: "P-Preferred-Service", Value: "urn:urn-7:3gpp-service.ims.icsi.mcptt"},
		{Name: "P-Asserted-Service", Value: "urn:urn-7:3gpp-service.ims.icsi.mcptt"},
		{Name: "Contact", Value: "+g.3gpp.mcptt;" + icsi},
		{Name: "Resource-Priority", Value: "mcpttp.15"},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestAnswerMode(t *testing.T) {
	for fields, want := range map[[2]string]AnswerMode{
		{"", ""}: AnswerUnspecified, {"later", ""}: AnswerUnspecified, {" auto ;require", ""}: AnswerAuto,
		{"Automatic", "x"}: AnswerAuto, {"Manual", ""}: AnswerManual, {"Manual", "Auto"}: AnswerForced, {"Auto", "Manual"}: AnswerManual,
	} {
		if got := ParseAnswerMode(fields[0], fields[1]); got != want {
			t.Errorf("%q is %v, want %v", fields, got, want)
		}
	}
	for mode, want := range []string{"[]", "[{Answer-Mode Auto}]", "[{Answer-Mode Manual}]", "[{Priv-Answer-Mode Auto}]"} {
		if got := fmt.Sprint(AnswerMode(mode).Headers()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestResourcePriority(t *testing.T) {
	for value, want := range map[string]string{
		"mcpttp.0": "mcpttp.0", "ets.1, MCPTTQ.15 ,mcpttp.3": "mcpttq.15", "mcpttp.16": "", "mcpttp.-1": "", "mcpttp": "", "dsn.flash": "",
	} {
		if got, ok := ParseResourcePriority(value); ok != (want != "") || ok && got.String() != want {
			t.Errorf("%q is %v, %t", value, got, ok)
		}
	}
}

func TestSettingsAsText(t *testing.T) {
	const text = `{"Mode":"forced","Type":"first-to-answer","Priority":"mcpttq.10"}`
	var settings struct {
		Mode     AnswerMode
		Type     SessionType
		Priority ResourcePriority
	}
	if err := json.Unmarshal([]byte(text), &settings); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(settings); err != nil || string(got) != text {
		t.Errorf("got %s, %v", got, err)
	}
	if settings.Mode.UnmarshalText([]byte("never")) == nil {
		t.Error("an unknown mode is accepted")
	}
}

func TestTokenIsNeverShown(t *testing.T) {
	var token AccessToken
	if err := token.UnmarshalText([]byte("SECRET")); err != nil || !token.Equal(NewAccessToken("SECRET")) ||
		token.Equal(NewAccessToken("SECRET2")) || token.Equal(AccessToken{}) {
		t.Fatalf("tokens compare wrongly: %v", err)
	}
	var out bytes.Buffer
	for _, value := range []any{token, &token, Info{AccessToken: token}, struct{ hidden AccessToken }{token}} {
		for verb := range strings.FieldsSeq("%v %+v %#v %s %q %d %p") {
			fmt.Fprintf(&out, verb, value)
		}
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
	}
	if strings.Contains(out.String(), "SECRET") {
		t.Errorf("the token shows in %s", &out)
	}
}
