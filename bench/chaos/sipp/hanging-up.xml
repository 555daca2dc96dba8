  <pause/>

  <send retrans="500" start_txn="bye">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      [routes]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      CSeq: 2 BYE
      Content-Length: 0
    ]]>
  </send>

  <recv response="100" optional="true" response_txn="bye"/>
  <recv response="200" response_txn="bye">
    <action><log message="[call_id] ended"/></action>
  </recv>
