  <pause/>

  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      [routes]
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]c[call_number]
      To: <urn:service:sos>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Content-Length: 0
    ]]>
  </send>

  <recv response="100" optional="true"/>
  <recv response="200"/>
