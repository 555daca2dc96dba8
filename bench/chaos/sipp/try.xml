  <!-- What follows each INVITE. TRY stands for its name. -->
  <recv response="100" optional="true" response_txn="TRY"/>
  <recv response="180" optional="true" response_txn="TRY"/>
  <recv response="380" optional="true" response_txn="TRY" next="TRY-failed"/>
  <recv response="503" optional="true" response_txn="TRY" next="TRY-failed"/>
  <recv response="200" rrs="true" response_txn="TRY">
    <action><log message="[call_id] answered"/></action>
  </recv>

  <send ack_txn="TRY" next="talk">
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      [routes]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>

  <label id="TRY-failed"/>
  <send ack_txn="TRY">
    <![CDATA[
      ACK urn:service:sos SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
    <action><log message="[call_id] retry"/></action>
  </send>
  <pause milliseconds="300"/>
