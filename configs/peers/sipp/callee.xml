<?xml version="1.0" encoding="UTF-8"?>
<!-- Takes a multipart INVITE, rings reliably, answers as the focus, is held and is hung up on. -->
<scenario name="MCPTT callee">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Content-Type:" regexp="multipart/mixed" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Supported:" regexp="100rel" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="a=rtpmap:119 TETRA_ACELP_BB/8000" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="session-type.private" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Via:" regexp=".*" check_it="true" assign_to="via"/>
      <ereg search_in="hdr" header="CSeq:" regexp=".*" check_it="true" assign_to="cseq"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 180 Ringing
      [last_Via:]
      [last_From:]
      [last_To:];tag=[pid]-[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Require: 100rel
      RSeq: 41
      Content-Length: 0
    ]]>
  </send>
  <recv request="PRACK">
    <action>
      <ereg search_in="hdr" header="RAck:" regexp="41 [0-9]+ INVITE" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      Via:[$via]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      CSeq:[$cseq]
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;isfocus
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
  <recv request="ACK"/>

  <recv request="INVITE">
    <action>
      <ereg search_in="body" regexp="a=(sendonly|inactive)" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>;isfocus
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
      a=inactive
      m=application 9 udp MCPTT
      a=fmtp:MCPTT mc_queueing
    ]]>
  </send>
  <recv request="ACK"/>

  <recv request="BYE"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <Reference variables="seen"/>
</scenario>
