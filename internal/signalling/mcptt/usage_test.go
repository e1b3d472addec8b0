package mcptt

import (
	"reflect"
	"testing"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

func TestUsageReadsBack(t *testing.T) {
	for _, usage := range []*Usage{
		{Announcements: []Announcement{{TMGI: "0F0F0F00F110", Areas: []string{"0001", "0002"}, ControlLine: 3}, {TMGI: "000002"}}},
		{Status: &ListeningStatus{Listening: true, GeneralPurpose: true, TMGI: "000001"}},
		{Status: &ListeningStatus{SessionID: "sip:call@example.org", TMGI: "000001"}},
	} {
		contentType, content, err := sipstack.MarshalBody(Body{Usage: usage})
		if got, parseErr := ParseBody(contentType, content); err != nil || parseErr != nil || !reflect.DeepEqual(got.Usage, usage) {
			t.Errorf("%s gave %+v, %v, %v", content, got.Usage, err, parseErr)
		}
	}
}

func TestAreasMayBePlainText(t *testing.T) {
	body, err := ParseBody(TypeUsage, []byte("<mcptt-mbms-usage-info><announcement><TMGI>01</TMGI><mbms-service-areas>0001</mbms-service-areas></announcement></mcptt-mbms-usage-info>"))
	if err != nil || !reflect.DeepEqual(body.Usage.Announcements, []Announcement{{TMGI: "01", Areas: []string{"0001"}}}) {
		t.Errorf("got %+v, %v", body.Usage, err)
	}
}

func TestReferral(t *testing.T) {
	want := Referral{Target: "sip:bob@example.org", Headers: AnswerAuto.Headers(), Body: Body{SDP: []byte("a=x:1+2 &3\r\n"), Info: &Info{SessionType: SessionPrivate}}}
	entry, err := want.Entry()
	if got, parseErr := ParseReferral(entry); err != nil || parseErr != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s gave %+v, %v, %v", entry, got, err, parseErr)
	}

	// Other senders escape less.
	got, err := ParseReferral("sip:g@example.org?Content-Type=application/vnd.3gpp.mcptt-info+xml&body=%3Cmcpttinfo%3E%3Cmcptt-Params%3E%3Csession-type%3Echat%3C/session-type%3E%3C/mcptt-Params%3E%3C/mcpttinfo%3E")
	if err != nil || got.Body.Info.SessionType != SessionChat {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := ParseReferral("sip:g@example.org?body=%zz"); err == nil {
		t.Error("a bad escape was taken")
	}
}

func FuzzReferral(f *testing.F) {
	f.Add("sip:g@example.org?Answer-Mode=Auto&Content-Type=application/sdp&body=v%3D0")
	f.Fuzz(func(t *testing.T, entry string) {
		if referral, err := ParseReferral(entry); err == nil && len(referral.Target) > len(entry) {
			t.Errorf("the target %q is not from %q", referral.Target, entry)
		}
	})
}
