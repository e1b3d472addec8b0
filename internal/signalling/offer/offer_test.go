package offer

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tetraphone/tetraphone/e2ee"
	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
	"github.com/tetraphone/tetraphone/media/payload"
	"github.com/tetraphone/tetraphone/media/srtpkey"
)

func session(policy e2ee.Policy, keying Keying, formats ...payload.Format) *Session {
	if formats == nil {
		formats = payload.Formats()
	}
	return NewSession(Local{
		RTP: netip.MustParseAddrPort("192.0.2.1:4000"), FloorPort: 4004, Floor: FloorOptions{Queueing: true, Priority: 9},
		Formats: Offerable(formats, policy), E2EE: policy, Keying: keying,
	})
}

func parse(tb interface{ Fatal(...any) }, text string) *Description {
	d, err := Parse([]byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

const head = "v=0\r\no=- 1 1 IN IP4 192.0.2.2\r\ns=-\r\nc=IN IP4 192.0.2.2\r\nt=0 0\r\n"

func answerTo(t *testing.T, s *Session, media string) (string, Agreement) {
	t.Helper()
	text, agreement, err := s.Answer(parse(t, head+media))
	if err != nil {
		t.Fatal(err)
	}
	return string(text), agreement
}

func wantLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\r\n"+line+"\r\n") {
			t.Errorf("no line %q in:\n%s", line, text)
		}
	}
}

func TestOfferIsAsTheStandardHasIt(t *testing.T) {
	wantLines(t, string(session(e2ee.Optional, NoSRTP, payload.BB, payload.TETRA).Offer(false)),
		"m=audio 4000 RTP/AVP 119 99", "i=speech", "a=rtpmap:119 TETRA_ACELP_BB/8000", "a=fmtp:119 payload-type=0; encryption-mode=0,1",
		"a=rtpmap:99 TETRA/8000", "a=ptime:30", "a=maxptime:30", "m=application 4004 udp MCPTT", "a=fmtp:MCPTT mc_queueing;mc_priority=9")
	wantLines(t, string(session(e2ee.Off, NoSRTP, payload.TETRA).Offer(false)), "a=ptime:60")
	wantLines(t, string(session(e2ee.Required, SDESRequired).Offer(false)), "m=audio 4000 RTP/SAVP 119 99", "a=fmtp:119 payload-type=0; encryption-mode=1")
}

// It has the misprints of TS 100 392-19-2 table A.2: an address that is none, spaces, "A=" and a plural.
func TestMisprintedAnswerIsAccepted(t *testing.T) {
	s := session(e2ee.Optional, SDESOptional)
	s.Offer(false)
	agreement, err := s.TakeAnswer(parse(t, "v=0\no=- 2 2 IN IP4 192.0.2.300\ns=7\nc=IN IP4 192.0.2.41\nt=0 0\nm=audio 56789 RTP/AVP 119\n"+
		"a=rtpmap:119 TETRA ACELP BB/8000\nA=fmtp:119 payload-type=0; encryption-modes=0,1\na=ptime:30\na=maxptime:30"))
	if err != nil || agreement.Send.Format != payload.BB || agreement.Send.Encryption != payload.ModeClear|payload.ModeEncrypted ||
		agreement.RTP.String() != "192.0.2.41:56789" || agreement.Floor != nil || !agreement.SDES.IsZero() {
		t.Errorf("got %+v, %v", agreement, err)
	}
}

func TestAnswers(t *testing.T) {
	const key = "MTIzNDU2Nzg5MDEyMzQ1Njc4OTAxMjM0NTY3ODkw"
	for name, c := range map[string]struct {
		media string
		want  []string
	}{
		"any number, and attributes of their own": {
			"m=audio 5000 RTP/AVP 101\r\na=rtpmap:101 tetra_acelp_bb/8000\r\na=payload-type:0,1\r\na=encryption-mode:1,2\r\n",
			[]string{"m=audio 4000 RTP/AVP 101", "a=fmtp:101 payload-type=0; encryption-mode=1"},
		},
		"no fmtp means mode 0": {
			"m=audio 5000 RTP/AVP 96\r\na=rtpmap:96 TETRA_ACELP_BB/8000\r\n", []string{"a=fmtp:96 payload-type=0; encryption-mode=0"},
		},
		"our preference": {"m=audio 5000 RTP/AVP 0 8 18\r\n", []string{"m=audio 4000 RTP/AVP 8"}},
		"ptime, without unknown parameters": {
			"m=audio 5000 RTP/AVP 99\r\na=rtpmap:99 TETRA/8000\r\na=fmtp:99 x=1\r\na=ptime:120\r\na=maxptime:90\r\n",
			[]string{"a=rtpmap:99 TETRA/8000\r\na=ptime:90"},
		},
		"AMR's mode": {
			"m=audio 5000 RTP/AVP 110\r\na=rtpmap:110 AMR-WB/16000/1\r\na=fmtp:110 octet-align=1; mode-set=0,2\r\n",
			[]string{"m=audio 4000 RTP/AVP 110", "a=rtpmap:110 AMR-WB/16000"},
		},
		"every m= line, in order": {
			"m=video 6000 RTP/AVPF 96\r\nm=application 5004 UDP mcptt\r\na=fmtp:MCPTT MCPTT mc_queing:mc_priority=200;x;mc_granted\r\nm=audio 5000 RTP/AVP 8\r\nm=image 7 udptl t38\r\n",
			[]string{"m=video 0 RTP/AVPF 96\r\nm=application 4004 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=9\r\nm=audio 4000 RTP/AVP 8", "m=image 0 udptl t38"},
		},
		"hold":           {"m=audio 5000 RTP/AVP 8\r\na=sendonly\r\n", []string{"a=recvonly"}},
		"hold, old form": {"m=audio 5000 RTP/AVP 8\r\nc=IN IP4 0.0.0.0\r\n", []string{"a=recvonly"}},
		"no rtpmap":      {"m=audio 5000 RTP/AVP 119\r\n", []string{"a=rtpmap:119 TETRA_ACELP_BB/8000"}},
		"SRTP beside RTP": {
			"m=audio 5000 RTP/AVP 8\r\nm=audio 5002 RTP/SAVP 8\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + key + "\r\n",
			[]string{"m=audio 0 RTP/AVP 8\r\nm=audio 4000 RTP/SAVP 8"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			text, _ := answerTo(t, session(e2ee.Optional, SDESOptional), c.media)
			wantLines(t, text, c.want...)
		})
	}

	text, agreement := answerTo(t, session(e2ee.Off, SDESRequired), "m=audio 5000 RTP/AVP 8\r\na=rtcp:5009 IN IP4 192.0.2.99\r\n"+
		"a=crypto:1 F8_128_HMAC_SHA1_80 inline:"+key+"\r\na=crypto:2 AES_CM_128_HMAC_SHA1_80 inline:"+key+" UNENCRYPTED_SRTP\r\n"+
		"a=crypto:3 AES_CM_128_HMAC_SHA1_80 inline:"+key+"|2^20|258:4\r\n")
	if theirs := agreement.SDES.Receive; !strings.Contains(text, "a=crypto:3 AES_CM_128_HMAC_SHA1_80 inline:") ||
		string(theirs.Key) != "1234567890123456" || !slices.Equal(theirs.MKI, []byte{0, 0, 1, 2}) || agreement.RTCP.String() != "192.0.2.2:5009" {
		t.Errorf("got %+v with:\n%s", agreement, text)
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]Refusal{
		head + "m=audio 5000 RTP/AVP 18 96\r\na=rtpmap:96 opus/48000/2\r\n":                             {sipstack.WarnIncompatibleFormat, "no common format: type 18, opus against TETRA_ACELP_BB, TETRA (end"},
		head + "m=audio 5000 RTP/AVP 96\r\na=rtpmap:96 TETRA_ACELP_BB/8000\r\n":                         {sipstack.WarnIncompatibleFormat, "no common encryption mode"},
		head + "m=audio 5000 RTP/AVP 96\r\na=rtpmap:96 TETRA_ACELP_BB/8000\r\na=fmtp:96 payload-type=1": {sipstack.WarnIncompatibleFormat, "payload-type does not include 0"},
		head + "m=audio 5000 RTP/SAVP 99\r\na=crypto:1 AEAD_AES_128_GCM inline:c2VjcmV0\r\n":            {sipstack.WarnUnknownAttribute, "no common SRTP keying"},
		head + "m=audio 5000 RTP/AVP 99\r\nc=IN IP6 2001:db8::1\r\n":                                    {sipstack.WarnIncompatibleAddress, "cannot be reached"},
		head + "m=audio 5000 RTP/AVP 99\r\nc=IN IP4 224.0.0.1\r\n":                                      {sipstack.WarnIncompatibleAddress, "not a unicast"},
		head + "m=audio 5000 RTP/AVP 99\r\na=key-mgmt:mikey !\r\n":                                      {sipstack.WarnUnknownAttribute, "base64"},
		head + "m=audio 0 RTP/AVP 99\r\n":                                                               {sipstack.WarnMediaTypeUnavailable, "no audio stream"},
		head + "m=audio 70000 RTP/AVP 99\r\n":                                                           {sipstack.WarnMiscellaneous, "malformed SDP"},
		head + strings.Repeat("m=audio 5000 RTP/AVP 99\r\n", 17):                                        {sipstack.WarnMiscellaneous, "the limit is 16"},
		"v=0\r\nm=audio 5000 RTP/AVP 99\r\n":                                                            {sipstack.WarnMiscellaneous, "no c= line"},
	} {
		d, err := Parse([]byte(text))
		if err == nil {
			_, _, err = session(e2ee.Required, SDESOptional).Answer(d)
		}
		if got, _ := errors.AsType[Refusal](err); got.Code != want.Code || !strings.Contains(got.Text, want.Text) || strings.Contains(got.Text, "c2Vj") {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestAnswerMayUseAnotherPayloadType(t *testing.T) {
	s := session(e2ee.Off, NoSRTP)
	s.Offer(false)
	agreement, err := s.TakeAnswer(parse(t, head+"m=audio 5000 RTP/AVP 111\r\na=rtpmap:111 TETRA/8000\r\na=ptime:90\r\n"))
	if err != nil || agreement.Send.Type != 111 || agreement.Send.PacketTime != 90*time.Millisecond ||
		len(agreement.Receive) != 2 || agreement.Receive[0].Type != 99 || agreement.Receive[1].Type != 111 {
		t.Errorf("got %+v, %v", agreement, err)
	}
}

func TestGrantThatWasNotAskedForIsIgnored(t *testing.T) {
	s := session(e2ee.Off, NoSRTP)
	s.Offer(false)
	agreement, err := s.TakeAnswer(parse(t, head+"m=audio 5000 RTP/AVP 119\r\nm=application 5004 udp MCPTT\r\na=fmtp:MCPTT MCPTT mc_priority=0;mc_granted;mc_implicit_request\r\n"))
	if err != nil || agreement.Floor.FloorOptions != (FloorOptions{}) {
		t.Errorf("got %+v, %v", agreement.Floor, err)
	}
}

func TestLaterOfferCannotWeakenTheCall(t *testing.T) {
	for _, c := range [][2]string{{"a=crypto", "a=x"}, {"m=application 4004", "m=application 0"}} {
		caller, callee := session(e2ee.Off, SDESOptional), session(e2ee.Off, SDESOptional)
		first := string(caller.Offer(false))
		before, _, _ := callee.Answer(parse(t, first))
		if _, _, err := callee.Answer(parse(t, strings.ReplaceAll(first, c[0], c[1]))); err == nil || !strings.Contains(err.Error(), "cannot give it up") {
			t.Errorf("without %s: %v", c[0], err)
		}
		if after, _, _ := callee.Answer(parse(t, first)); string(after) != string(before) {
			t.Errorf("the same offer got another answer:\n%s\n%s", before, after)
		}
	}
}

func TestBothEndsAgreeOrNeitherDoes(t *testing.T) {
	side := rapid.Custom(func(t *rapid.T) *Session {
		formats := rapid.SliceOfNDistinct(rapid.SampledFrom(payload.Formats()), 1, 4, rapid.ID).Filter(func(f []payload.Format) bool {
			return slices.ContainsFunc(f, payload.Format.IsTETRA)
		}).Draw(t, "formats")
		return session(e2ee.Policy(rapid.IntRange(0, 2).Draw(t, "e2ee")), Keying(rapid.IntRange(0, 2).Draw(t, "keying")), formats...)
	})
	rapid.Check(t, func(t *rapid.T) {
		ends := []*Session{side.Draw(t, "caller"), side.Draw(t, "callee")}
		for round := range 3 {
			offerer, answerer := ends[round%2], ends[1-round%2]
			text, theirs, err := answerer.Answer(parse(t, string(offerer.Offer(rapid.Bool().Draw(t, "new key")))))
			if err != nil && round == 0 {
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			ours, err := offerer.TakeAnswer(parse(t, string(text)))
			if err != nil || ours.Send.Format != theirs.Send.Format || ours.Send.Encryption != theirs.Send.Encryption ||
				!ours.SDES.Send.Equal(theirs.SDES.Receive) || !ours.SDES.Receive.Equal(theirs.SDES.Send) {
				t.Fatalf("%v: %+v against %+v", err, ours, theirs)
			}
			for _, end := range ends {
				if end.Local.Keying == SDESRequired && ours.SDES.Send.Suite != srtpkey.AES128GCM || end.Local.E2EE == e2ee.Required && ours.Send.Capable()&payload.ModeEncrypted == 0 {
					t.Fatalf("%+v falls short of %+v", ours, end.Local)
				}
			}
		}
	})
}

func TestAnnouncement(t *testing.T) {
	for origin, control := range map[string]string{"192.0.2.1": "233.252.0.2:5100", "2001:db8::1": "[ff15::2]:5100"} {
		want := Announcement{Control: netip.MustParseAddrPort(control), MIKEY: []byte{1, 2}}
		text := want.Write(netip.MustParseAddr(origin), Offerable(payload.Formats(), e2ee.Off), 16)
		if got, err := ParseAnnouncement(text, AnnouncedControl); err != nil || got.Control != want.Control || !slices.Equal(got.MIKEY, want.MIKEY) {
			t.Errorf("got %+v, %v", got, err)
		}
		if _, err := ParseAnnouncement(text, AnnouncedFloor); err == nil {
			t.Error("a placeholder was taken for the subchannel")
		}
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(session(e2ee.Optional, SDESOptional).Offer(false))
	f.Add([]byte(head + "m=video 1 X\x00 y\rz\nm=audio 5000 RTP/SAVP 8\r\na=key-mgmt:mikey AAAA\r\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		_, _ = ParseAnnouncement(text, 0)
		offer, err := Parse(text)
		if err != nil {
			return
		}
		answer, _, err := session(e2ee.Optional, SDESOptional).Answer(offer)
		if err != nil {
			return
		}
		// Nothing in the offer may add a line to the answer.
		again, err := Parse(answer)
		if err != nil || len(again.lines) != len(offer.lines) || strings.Count(string(answer), "\r") != strings.Count(string(answer), "\r\n") {
			t.Fatalf("%v in %q", err, answer)
		}
	})
}

func TestNoPacketTimeIsAskedThatAFormatCannotKeep(t *testing.T) {
	wantLines(t, string(session(e2ee.Off, NoSRTP, payload.BB, payload.PCMA).Offer(false)), "a=ptime:30")
	if text := string(session(e2ee.Off, NoSRTP, payload.BB, payload.AMRWB).Offer(false)); strings.Contains(text, "ptime") {
		t.Errorf("AMR-WB has frames of 20 ms, yet:\n%s", text)
	}
}
