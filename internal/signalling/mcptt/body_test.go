package mcptt

import (
	"encoding/xml"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/internal/base/printable"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

const (
	alice    = "sip:alice@example.org"
	bob      = "sip:bob@example.org"
	group    = "sip:group-a@example.org"
	clientID = "urn:uuid:00000000-0000-4000-8000-000000000001"
	offer    = "v=0\r\no=- 1 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 192.0.2.10\r\nt=0 0\r\nm=audio 40000 RTP/AVP 8\r\n"
	mixed    = "multipart/mixed;boundary=b1"
)

func params(children ...string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + strings.Join(children, "") + `</mcptt-Params></mcpttinfo>`
}

func normal(name, wrapper, value string) string {
	return "<" + name + ` type="Normal"><` + wrapper + ">" + value + "</" + wrapper + "></" + name + ">"
}

// join takes a type and a content for each part.
func join(boundary string, parts ...string) (content string) {
	for i := 0; i < len(parts); i += 2 {
		content += "--" + boundary + "\r\nContent-Type: " + parts[i] + "\r\n\r\n" + parts[i+1] + "\r\n"
	}
	return content + "--" + boundary + "--\r\n"
}

type sample struct {
	contentType, content string
	body                 Body
}

// canonical is what we write, in the order of the schemas.
var canonical = map[string]sample{
	"every element of mcptt-info": {
		TypeInfo,
		params(normal("mcptt-access-token", "mcpttString", "ACCESS-TOKEN"), "<session-type>prearranged</session-type>",
			normal("mcptt-request-uri", "mcpttURI", alice), normal("mcptt-calling-user-id", "mcpttURI", bob),
			normal("mcptt-called-party-id", "mcpttURI", "sip:c@example.org"), normal("mcptt-calling-group-id", "mcpttURI", group),
			normal("emergency-ind", "mcpttBoolean", "true"), normal("alert-ind", "mcpttBoolean", "false"),
			normal("imminentperil-ind", "mcpttBoolean", "false"), "<broadcast-ind>true</broadcast-ind>",
			normal("originated-by", "mcpttURI", "sip:d@example.org"), normal("mcptt-client-id", "mcpttString", clientID),
			normal("alert-ind-rcvd", "mcpttBoolean", "true")),
		Body{Info: &Info{
			AccessToken: NewAccessToken("ACCESS-TOKEN"), SessionType: SessionPrearranged, RequestURI: alice, CallingUserID: bob,
			CalledPartyID: "sip:c@example.org", CallingGroupID: group, Emergency: Indicate(true), Alert: Indicate(false),
			ImminentPeril: False, Broadcast: true, OriginatedBy: "sip:d@example.org", ClientID: clientID, AlertReceived: True,
		}},
	},
	"markup in a value": {
		TypeInfo, params(normal("mcptt-request-uri", "mcpttURI", "sip:a@b?x=&lt;/mcpttURI&gt;&amp;y")),
		Body{Info: &Info{RequestURI: "sip:a@b?x=</mcpttURI>&y"}},
	},
	"callee": {
		TypeRecipients,
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="` + bob + `"></entry></list></resource-lists>`,
		Body{Recipients: []string{bob}},
	},
	"settings": {
		TypeSettings,
		`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="` + clientID +
			`"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity></poc-settings>`,
		Body{Settings: &Settings{ClientID: clientID, AnswerMode: AnswerAuto}},
	},
	"affiliation": {
		TypePresence,
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="` + alice +
			`"><tuple id="` + clientID + `"><status><mcpttPI10:affiliation group="` + group +
			`"></mcpttPI10:affiliation></status></tuple><mcpttPI10:p-id>7f3a9c01</mcpttPI10:p-id></presence>`,
		Body{Presence: &Presence{alice, []ClientAffiliations{{clientID, []Affiliation{{Group: group}}}}, "7f3a9c01"}},
	},
	"location": {
		TypeLocation,
		`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
			normal("longitude", "threebytes", "14680064") + normal("latitude", "threebytes", "10485760") + // 0xe00000, 0xa00000
			`</CurrentCoordinate></CurrentLocation></Report></location-info>`,
		Body{Location: &Location{Emergency: true, Coordinate: &Coordinate{Latitude: -22.5, Longitude: -45}}},
	},
}

var chat = Body{Info: &Info{SessionType: SessionChat}}

// deviant is what other senders write.
var deviant = map[string]sample{
	"nothing": {"", "\r\n", Body{}},
	"parts in any order, with strangers": {
		`Multipart/Mixed; boundary="b1"`,
		"preamble\r\n" + join("b1", TypeInfo+"; charset=UTF-8", params("<session-type>chat</session-type>"),
			"application/vnd.3gpp.mcptt-signed+xml", "<a/>", "Application/SDP", offer, TypePresence, "") + "epilogue",
		Body{SDP: []byte(offer), Info: chat.Info, Ignored: []string{"application/vnd.3gpp.mcptt-signed+xml"}},
	},
	"bare line feeds and no last line end": {
		mixed, strings.TrimSpace(strings.ReplaceAll(join("b1", TypeInfo, params("<session-type>chat</session-type>")), "\r", "")), chat,
	},
	"nested, binary and base64": {
		mixed,
		join("b1", "multipart/related;boundary=b2", join("b2", TypeMIKEY, "\x01\x1a\r\n--\x00\xff"),
			TypeMIKEY+"\r\nContent-Transfer-Encoding: BASE64", "AQ\r\nID"),
		Body{MIKEY: [][]byte{[]byte("\x01\x1a\r\n--\x00\xff"), {1, 2, 3}}},
	},
	"any order, any prefix, no wrappers": {
		TypeInfo,
		"\ufeff<?xml version='1.0'?>\n<!-- note --><m:mcpttinfo xmlns:m='urn:3gpp:ns:mcpttInfo:1.0'><m:mcptt-Params>" +
			"<m:emergency-ind>1</m:emergency-ind><m:mcptt-calling-user-id>\n " + bob + "\n</m:mcptt-calling-user-id>" +
			"<m:mcptt-request-uri><m:mcpttString><![CDATA[" + group + "]]></m:mcpttString></m:mcptt-request-uri>" +
			"<m:anyExt><m:session-type>private</m:session-type></m:anyExt><m:session-type>Prearranged</m:session-type>" +
			"</m:mcptt-Params></m:mcpttinfo>\x00",
		Body{Info: &Info{SessionType: SessionPrearranged, RequestURI: group, CallingUserID: bob, Emergency: True}},
	},
	"UTF-16": {
		TypeInfo,
		"\xfe\xff\x00" + strings.Join(strings.Split(`<?xml version="1.0" encoding="UTF-16"?>`+params("<session-type>chat</session-type>"), ""), "\x00"),
		chat,
	},
	"Latin-1": {
		TypeInfo, `<?xml version="1.0" encoding="ISO-8859-1"?>` + params("<mcptt-request-uri>sip:j\xfcrgen@example.org</mcptt-request-uri>"),
		Body{Info: &Info{RequestURI: "sip:jürgen@example.org"}},
	},
	"the user as tuple and an unknown status": {
		TypePresence,
		`<presence entity="` + alice + `"><tuple id="` + alice + `"><status><x:affiliation group="` + group + `" status="noaffiliated"/>` +
			`<affiliation xmlns:status="urn:x" group="sip:b" status="Affiliated"/></status></tuple></presence>`,
		Body{Presence: &Presence{User: alice, Clients: []ClientAffiliations{{alice, []Affiliation{{group, "noaffiliated"}, {"sip:b", Affiliated}}}}}},
	},
	"nested lists": {
		TypeRecipients, `<resource-lists><list><entry uri="sip:a"/><list><entry uri="sip:b"/></list></list></resource-lists>`,
		Body{Recipients: []string{"sip:a", "sip:b"}},
	},
	"an alert whose position cannot be read": {
		TypeLocation,
		`<location-info><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate><longitude>16.3</longitude>` +
			`</CurrentCoordinate></CurrentLocation></Report></location-info>`,
		Body{Location: &Location{Emergency: true}},
	},
	"a server's location settings": {TypeLocation, `<location-info><Configuration/></location-info>`, Body{}},
	"settings without entity":      {TypeSettings, `<poc-settings/>`, Body{Settings: &Settings{}}},
}

func TestWritesWhatTheSchemasAsk(t *testing.T) {
	for name, s := range canonical {
		contentType, content, err := sipstack.MarshalBody(s.body)
		if err != nil || contentType != s.contentType || string(content) != xml.Header+s.content {
			t.Errorf("%s: wrote %s, %v:\n%s\nwant\n%s", name, contentType, err, content, s.content)
		}
	}
}

func TestReadsWhatSendersWrite(t *testing.T) {
	for _, samples := range []map[string]sample{canonical, deviant} {
		for name, s := range samples {
			content := []byte(s.content)
			got, err := ParseBody(s.contentType, content)
			clear(content) // The result must not share it.
			if err != nil || !reflect.DeepEqual(got, s.body) {
				t.Errorf("%s: got %+v with %+v, %v", name, got, got.Info, err)
			}
		}
	}
}

func TestPrivateCallIsMultipart(t *testing.T) {
	contentType, content, err := sipstack.MarshalBody(Body{SDP: []byte(offer), Info: &Info{SessionType: SessionPrivate}, Recipients: []string{bob}})
	boundary, _ := strings.CutPrefix(contentType, "multipart/mixed;boundary=")
	want := join(boundary, sipstack.TypeSDP, offer, TypeInfo, xml.Header+params("<session-type>private</session-type>"),
		TypeRecipients, xml.Header+canonical["callee"].content)
	got := strings.Replace(string(content), "Content-Disposition: recipient-list\r\nContent-Type: "+TypeRecipients, "Content-Type: "+TypeRecipients, 1)
	if err != nil || got != want || got == string(content) {
		t.Errorf("wrote %s, %v:\n%s", contentType, err, content)
	}
}

func TestValuesThatCannotBeWritten(t *testing.T) {
	for _, body := range []Body{
		{Info: &Info{RequestURI: "sip:a\r\nVia: x"}},
		{Info: &Info{AccessToken: NewAccessToken("SECRET\x00")}},
		{Recipients: []string{"sip:\xff"}},
		{Location: &Location{Coordinate: &Coordinate{Latitude: 91}}},
		{Location: &Location{Coordinate: &Coordinate{Longitude: math.NaN()}}},
	} {
		if _, content, err := sipstack.MarshalBody(body); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("wrote %q, %v", content, err)
		}
	}
}

func TestBodyRoundTrip(t *testing.T) {
	text := rapid.StringMatching(`[a-z<>&"'é]([ -~ü漢]{0,12}[a-z\]>])?`)
	indicator := rapid.SampledFrom([]Indicator{Absent, False, True})
	octets := rapid.Map(rapid.SliceOf(rapid.SampledFrom([]byte("\r\n-\x00\xff a"))), func(b []byte) []byte { return append([]byte{1}, b...) })
	rapid.Check(t, func(t *rapid.T) {
		draw := func() string { return text.Draw(t, "text") }
		body := Body{Info: &Info{
			AccessToken: NewAccessToken(draw()), SessionType: SessionType(rapid.Uint8Max(uint8(SessionAdHoc)).Draw(t, "type")),
			RequestURI: draw(), Emergency: indicator.Draw(t, "emergency"), Alert: indicator.Draw(t, "alert"),
		}}
		if rapid.Bool().Draw(t, "multipart") {
			body.SDP, body.MIKEY = octets.Draw(t, "SDP"), rapid.SliceOfN(octets, 1, 3).Draw(t, "MIKEY")
			body.Recipients = rapid.SliceOfN(text, 1, 3).Draw(t, "recipients")
			body.Settings = &Settings{draw(), AnswerMode(rapid.Uint8Max(uint8(AnswerManual)).Draw(t, "mode"))}
			body.Presence = &Presence{draw(), []ClientAffiliations{{draw(), []Affiliation{{draw(), Deaffiliating}}}, {ClientID: draw()}}, draw()}
		}
		contentType, content, err := sipstack.MarshalBody(body)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := ParseBody(contentType, content); err != nil || !reflect.DeepEqual(got, body) {
			t.Fatalf("%s came back as %+v, %v", content, got, err)
		}
	})
}

func TestCoordinateIsWithinThreeMetres(t *testing.T) {
	const metresInADegree = 111320
	rapid.Check(t, func(t *rapid.T) {
		c := Coordinate{rapid.Float64Range(-90, 90).Draw(t, "latitude"), rapid.Float64Range(-180, 180).Draw(t, "longitude")}
		got := decodeCoordinate(c.encode())
		if metresInADegree*math.Hypot(got.Latitude-c.Latitude, math.Remainder(got.Longitude-c.Longitude, 360)) > 3 {
			t.Fatalf("%v came back as %v", c, got)
		}
	})
}

func FuzzParseBody(f *testing.F) {
	for _, samples := range []map[string]sample{canonical, deviant} {
		for _, s := range samples {
			f.Add(s.contentType, []byte(s.content))
			f.Add(mixed, []byte(join("b1", sipstack.TypeSDP, offer, s.contentType, s.content)))
		}
	}
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		body, err := ParseBody(contentType, content)
		if err != nil {
			if text := err.Error(); printable.Line(text) != text || len(text) > 1000 {
				t.Fatalf("the error is not fit for a response: %q", text)
			}
			return
		}
		contentType, content, err = sipstack.MarshalBody(body)
		if err != nil {
			t.Fatalf("what was read cannot be written: %v", err)
		}
		again, err := ParseBody(contentType, content)
		body.Ignored = nil
		if len(content) <= sipstack.MaxBodySize && len(body.MIKEY) < sipstack.MaxParts/2 &&
			(err != nil || !reflect.DeepEqual(again, body)) {
			t.Fatalf("%+v came back as %+v, %v, from %s", body, again, err, content)
		}
	})
}
