<?xml version="1.0" encoding="UTF-8"?>
<!-- Calls, and cancels when it rings. -->
<scenario name="Caller who gives up">
  <send retrans="500">
    <![CDATA[
      INVITE sip:bob@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Max-Forwards: 70
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=sipp 1 1 IN IP4 [local_ip]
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
  <recv response="100" optional="true"/>
  <recv response="180"/>
  <send retrans="500">
    <![CDATA[
      CANCEL sip:bob@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>
      Call-ID: [call_id]
      CSeq: 1 CANCEL
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" regexp="1 CANCEL" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="487"/>
  <send>
    <![CDATA[
      ACK sip:bob@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]
      From: <sip:sipp@example.org>;tag=[pid]-[call_number]
      To: <sip:bob@example.org>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0
    ]]>
  </send>

  <Reference variables="seen"/>
</scenario>
