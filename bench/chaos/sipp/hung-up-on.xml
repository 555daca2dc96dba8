  <!-- A BYE can come again by another replica, and is then a new request. -->
  <recv request="BYE" timeout="15000" ontimeout="end"/>

  <send next="talk">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
    <action><log message="[call_id] ended"/></action>
  </send>
