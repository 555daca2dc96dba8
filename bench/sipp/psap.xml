<?xml version="1.0" encoding="UTF-8"?>
<!-- Every PSAP of a region, on one port.
     Log (-trace_logs), for each call that got its ACK and BYE: Call-ID, Request-URI, top Route,
     and the time of its INVITE in seconds and microseconds. -->
<scenario name="PSAP">
  <recv request="OPTIONS" optional="true" next="check"/>

  <recv request="INVITE">
    <action>
      <gettimeofday assign_to="seconds,micros"/>
      <ereg regexp="^INVITE ([^ ]+)" search_in="msg" assign_to="line,uri"/>
      <!-- A search for the header "Route:" would also find Record-Route. -->
      <ereg regexp="[[:cntrl:]]Route: *.(sips?:[-a-zA-Z0-9@.:;=_]+)" search_in="msg" assign_to="line,route"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]p[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:psap@[local_ip]:[local_port];transport=[transport]>
      Content-Length: 0
    ]]>
  </send>

  <!-- Without a ring, the 200 can overtake the 180 in a proxy that has several workers. -->
  <pause milliseconds="200"/>

  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]p[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:psap@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- [call_number] 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0 101
      a=rtpmap:101 telephone-event/8000
      a=sendrecv
    ]]>
  </send>

  <recv request="ACK"/>

  <!-- A 200 that was repeated gets another ACK. -->
  <label id="talk"/>
  <recv request="ACK" optional="true" next="talk"/>

  <recv request="BYE">
    <action>
      <log message="[call_id] [$uri] [$route] [$seconds] [$micros]"/>
    </action>
  </recv>

  <!-- A health check needs only this 200 too. -->
  <label id="check"/>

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

  <!-- Stays to answer a repeated BYE. -->
  <timewait milliseconds="2000"/>
</scenario>
