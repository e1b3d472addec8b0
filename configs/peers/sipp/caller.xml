<?xml version="1.0" encoding="UTF-8"?>
<!-- Calls with a multipart INVITE, requires reliable ringing, holds, resumes and hangs up.
     -key padding TEXT lengthens the INVITE. -->
<scenario name="MCPTT caller">
  <send retrans="500">
    <![CDATA[
      INVITE sip:bob@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
      Require: 100rel
      Supported: timer
      Session-Expires: 1800;refresher=uac
      Content-Type: multipart/mixed;boundary=part
      Content-Length: [len]

      --part
      Content-Type: application/sdp

      v=0
      o=sipp 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 119
      a=rtpmap:119 TETRA_ACELP_BB/8000
      a=fmtp:119 payload-type=0; encryption-mode=0
      a=sendrecv
      a=x-padding:[padding]
      m=application 9 udp MCPTT
      a=fmtp:MCPTT mc_queueing

      --part
      Content-Type: application/vnd.3gpp.mcptt-info+xml

      <?xml version="1.0" encoding="UTF-8"?>
      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
      <mcptt-Params>
      <session-type>private</session-type>
      <mcptt-calling-user-id type="Normal"><mcpttURI>sip:from-the-body@example.org</mcpttURI></mcptt-calling-user-id>
      </mcptt-Params>
      </mcpttinfo>
      --part--
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="180" rrs="true">
    <action>
      <ereg search_in="hdr" header="Require:" regexp="100rel" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="RSeq:" regexp="[0-9]+" check_it="true" assign_to="rseq"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      PRACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 PRACK
      Max-Forwards: 70
      RAck: [$rseq] 1 INVITE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="2 PRACK" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="1 INVITE" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" regexp="isfocus" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="1800;refresher=uac" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="a=rtpmap:119 TETRA_ACELP_BB/8000" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="m=application [1-9][0-9]* udp MCPTT" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>

  <!-- Hold by re-INVITE. -->
  <send retrans="500">
    <![CDATA[
      INVITE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 INVITE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=sipp 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 119
      a=rtpmap:119 TETRA_ACELP_BB/8000
      a=fmtp:119 payload-type=0; encryption-mode=0
      a=sendonly
      m=application 9 udp MCPTT
      a=fmtp:MCPTT mc_queueing
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200">
    <action>
      <ereg search_in="body" regexp="a=recvonly" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>

  <!-- Resume by UPDATE. -->
  <send retrans="500">
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 4 UPDATE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=sipp 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 119
      a=rtpmap:119 TETRA_ACELP_BB/8000
      a=fmtp:119 payload-type=0; encryption-mode=0
      a=sendrecv
      m=application 9 udp MCPTT
      a=fmtp:MCPTT mc_queueing
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="body" regexp="a=sendrecv" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send retrans="500">
    <![CDATA[
      OPTIONS [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 5 OPTIONS
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Allow:" regexp="PRACK" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 6 BYE
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>

  <Reference variables="seen"/>
</scenario>
