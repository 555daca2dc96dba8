<?xml version="1.0" encoding="UTF-8"?>
<!-- An unregistered phone that calls urn:service:sos with its position by value.
     Injection file (-inf): latitude;longitude;name of the right PSAP;cell. It talks for -d ms.
     Log (-trace_logs), for each completed call: Call-ID, that name, milliseconds since start, and
     the time of its INVITE in seconds and microseconds.
     Content-Type comes last in a part: Kamailio takes all that follows it for the body. -->
<scenario name="Emergency caller">
  <send retrans="500">
    <![CDATA[
      INVITE urn:service:sos SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: "Anonymous" <sip:anonymous@anonymous.invalid>;tag=[pid]c[call_number]
      To: <urn:service:sos>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:90420156-025763-0>"
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[field3]
      Geolocation: <cid:position@ue.invalid>
      Geolocation-Routing: yes
      P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mmtel
      Accept: application/sdp,application/3gpp-ims+xml
      Allow: INVITE,ACK,CANCEL,BYE,UPDATE,PRACK,INFO
      Supported: 100rel,timer,geolocation
      User-Agent: Bench-UE/1.0
      Content-Type: multipart/mixed;boundary=part
      Content-Length: [len]

      --part
      Content-Type: application/sdp

      v=0
      o=- [call_number] 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 104 0 101
      b=AS:80
      a=rtpmap:104 AMR-WB/16000
      a=fmtp:104 mode-change-capability=2;max-red=0
      a=rtpmap:101 telephone-event/8000
      a=fmtp:101 0-15
      a=ptime:20
      a=maxptime:240
      a=sendrecv

      --part
      Content-ID: <position@ue.invalid>
      Content-Type: application/pidf+xml

      <?xml version="1.0" encoding="UTF-8"?>
      <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" entity="pres:anonymous@anonymous.invalid">
      <tuple id="ue"><status><gp:geopriv><gp:location-info>
      <gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>[field0] [field1]</gml:pos></gml:Point>
      </gp:location-info><gp:usage-rules/><gp:method>A-GPS</gp:method></gp:geopriv></status>
      <timestamp>2026-01-01T00:00:00Z</timestamp></tuple>
      </presence>
      --part--
    ]]>
    <action><gettimeofday assign_to="seconds,micros"/></action>
  </send>

  <recv response="100" optional="true"/>
  <recv response="180"/>
  <recv response="200" rrs="true"/>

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
  <recv response="200">
    <action>
      <log message="[call_id] [field2] [clock_tick] [$seconds] [$micros]"/>
    </action>
  </recv>
</scenario>
