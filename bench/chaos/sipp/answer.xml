  <!-- What follows the INVITE in both scenarios. -->
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="380" optional="true" next="retry"/>
  <recv response="503" optional="true" next="retry"/>
  <recv response="200" rrs="true">
    <action><log message="[call_id] answered"/></action>
  </recv>

  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      [routes]
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]c[call_number]
      To: <urn:service:sos>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>

<!-- ENDING -->
  <nop next="end">
    <action><log message="[call_id] ended"/></action>
  </nop>

  <label id="retry"/>
  <send>
    <![CDATA[
      ACK urn:service:sos SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]c[call_number]
      To: <urn:service:sos>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
    <action><log message="[call_id] retry"/></action>
  </send>

  <label id="end"/>
  <timewait milliseconds="1000"/>
</scenario>
