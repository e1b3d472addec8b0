package mcptt

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tetraphone/tetraphone/internal/base/printable"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

func nestedXML(depth int) string {
	return "<mcpttinfo>" + strings.Repeat("<a>", depth-1) + strings.Repeat("</a>", depth-1) + "</mcpttinfo>"
}

func nestedParts(depth int) string {
	contentType, content := sipstack.TypeSDP, offer
	for level := depth; level > 0; level-- {
		boundary := fmt.Sprint("b", level)
		contentType, content = "multipart/mixed;boundary="+boundary, join(boundary, contentType, content)
	}
	return content
}

func TestLimits(t *testing.T) {
	for _, tc := range []struct {
		contentType string
		limit       int
		content     func(n int) string
	}{
		{sipstack.TypeSDP, sipstack.MaxBodySize, func(n int) string { return strings.Repeat("v", n) }},
		{TypeInfo, MaxXMLDepth, nestedXML},
		{mixed, sipstack.MaxMultipartDepth, nestedParts},
		{mixed, sipstack.MaxParts, func(n int) string { return join("b1", slices.Repeat([]string{"text/plain", ""}, n)...) }},
	} {
		if _, err := ParseBody(tc.contentType, []byte(tc.content(tc.limit))); err != nil {
			t.Errorf("at the limit of %d: %v", tc.limit, err)
		}
		if _, err := ParseBody(tc.contentType, []byte(tc.content(tc.limit+1))); err == nil || !strings.Contains(err.Error(), fmt.Sprint(tc.limit)) {
			t.Errorf("past the limit of %d: %v", tc.limit, err)
		}
	}
}

func TestRefusalNamesTheCauseAndNoSecret(t *testing.T) {
	const token = "<mcptt-access-token>SECRET</mcptt-access-token>"
	for _, tc := range []struct{ contentType, content, want string }{
		{"", offer, "no Content-Type"},
		{"/\r\nVia: x", offer, "bad Content-Type"},
		{sipstack.TypeMultipart, join("b1", sipstack.TypeSDP, offer), "no boundary"},
		{mixed, join("b2", sipstack.TypeSDP, offer), "does not use the boundary"},
		{mixed, "--b1\r\nContent-Type: application/sdp\r\n\r\nSECRET", "cut short"},
		{mixed, "--b1\r\na=crypto SECRET\r\n\r\n--b1--", "bad part header"},
		{mixed, join("b1", sipstack.TypeSDP, offer, sipstack.TypeSDP, offer), "application/sdp: the body has more than one"},
		{mixed, join("b1", TypeInfo, params(), TypeInfo, params()), "more than one"},
		{mixed, join("b1", TypeMIKEY+"\r\nContent-Transfer-Encoding: base64", "SECRET!"), "base64"},
		{TypeInfo, "SECRET", "no XML element"},
		{TypeInfo, "<presence/>", "root element is presence but must be mcpttinfo"},
		{TypeInfo, "<mcpttinfo>\n" + token, "bad XML on line 2"},
		{TypeInfo, params("<mcptt-access-token>a&SECRET</mcptt-access-token>"), "invalid character entity"},
		{TypeInfo, `<!DOCTYPE a [<!ENTITY e "SECRET">]>` + params("<session-type>&e;</session-type>"), "invalid character entity"},
		{TypeInfo, `<?xml version="1.0" encoding="Shift_JIS"?><mcpttinfo/>`, "use UTF-8"},
		{TypeInfo, params(token, token), "mcptt-access-token is given more than once"},
		{TypeInfo, params(`<mcptt-request-uri type="Encrypted"><EncryptedData/></mcptt-request-uri>`), "is encrypted"},
		{TypeInfo, params("<mcptt-access-token>SECRET&#13;&#10;Via: x</mcptt-access-token>"), "control character"},
		{TypeInfo, params("<mcptt-calling-user-id>sip:&#x9b;2J</mcptt-calling-user-id>"), "control character"},
		{TypeInfo, params("<emergency-ind>yes</emergency-ind>"), "emergency-ind must be true or false"},
		{TypeInfo, params("<session-type>party</session-type>"), "one of private, prearranged, chat"},
		{TypeRecipients, "<resource-lists><list><entry/></list></resource-lists>", "entry has no uri"},
		{TypePresence, "<presence><tuple><status><affiliation/></status></tuple></presence>", "affiliation has no group"},
		{TypeSettings, "<poc-settings><entity><am-settings><answer-mode>x</answer-mode></am-settings></entity></poc-settings>", "automatic or manual"},
	} {
		_, err := ParseBody(tc.contentType, []byte(tc.content))
		if text := fmt.Sprint(err); !strings.Contains(text, tc.want) || strings.Contains(text, "SECRET") || printable.Line(text) != text {
			t.Errorf("%q: got %q, want %q", tc.content, text, tc.want)
		}
	}
}

func TestTruncatedBodyIsNeverTakenForWhole(t *testing.T) {
	content := strings.TrimSpace(join("b1", sipstack.TypeSDP, offer, TypeInfo, params("<emergency-ind>true</emergency-ind>")))
	for n := 1; n < len(content); n++ {
		if body, err := ParseBody(mixed, []byte(content[:n])); err == nil {
			t.Fatalf("%q gives %+v", content[:n], body)
		}
	}
}
