<?xml version="1.0" encoding="UTF-8"?>
<!-- Registers with digest. Keys: identity, domain. -->
<scenario name="Register">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[domain] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <[identity]>;tag=[pid]
      To: <[identity]>
      Call-ID: [call_id]
      CSeq: 1 REGISTER
      Contact: <sip:phone@[local_ip]:[local_port]>
      Expires: 600
      Supported: path
      Content-Length: 0
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[domain] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <[identity]>;tag=[pid]
      To: <[identity]>
      Call-ID: [call_id]
      CSeq: 2 REGISTER
      Contact: <sip:phone@[local_ip]:[local_port]>
      [authentication]
      Expires: 600
      Supported: path
      Content-Length: 0
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>
